# For --sdm conda. Snakemake builds from a copy of this file, in which a relative path would not
# hold, so study.post-deploy.sh installs the project and its pinned dependencies.
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
