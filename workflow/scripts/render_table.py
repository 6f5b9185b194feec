from trade_study.job import logged
from trade_study.outputs.stored import Stored, save_table
from trade_study.outputs.tables import main_table, partial_effects_table

with logged(snakemake.log[0]):
    stored, name = Stored.beside(snakemake.input.sample), snakemake.params.specification
    caption = f"Trade agreements and the probability of trade ({name})"
    save_table(main_table(stored), snakemake.output.table, caption, name)
    effects, caption = partial_effects_table(stored), f"Average partial effects ({name})"
    save_table(effects, snakemake.output.partial_effects, caption, f"{name}:partial-effects")
