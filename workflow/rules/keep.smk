# Loaded in place of convert.smk for a source whose raw file is gone. No rule makes its converted
# files then, so none can delete them. The rule's name still works as a target.


rule convert:
    input:
        config["source"].converted,
