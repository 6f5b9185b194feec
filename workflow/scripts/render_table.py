from trade_study.job import logged
from trade_study.outputs import wording
from trade_study.outputs.plain import save_table
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import main_table, partial_effects_table

with logged(snakemake.log[0]):
    stored, labels = Stored.beside(snakemake.input.sample), snakemake.params.labels
    name, label = wording.heading(snakemake.params.specification), stored.folder.name
    outcome = "value" if stored.settings["family"] == "poisson" else "probability"
    caption = f"Trade agreements and the {outcome} of trade ({name})"
    save_table(main_table(stored, labels), snakemake.output.table, caption, label)
    effects, caption = partial_effects_table(stored, labels), f"Average partial effects ({name})"
    save_table(effects, snakemake.output.partial_effects, caption, f"{label}:partial-effects")
