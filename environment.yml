# From this folder: conda env create -f environment.yml && conda activate trilogit
# The dependencies are those of pyproject.toml, at the versions pinned in constraints.txt.
name: trilogit
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[test]
