from trade_study.common.storage import write_csv
from trade_study.outputs.description import description_frame, description_tables
from trade_study.outputs.plain import save_together
from trade_study.outputs.stored import shown_in
from trade_study.outputs.tables import main_table, partial_effects_table
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    [stored] = shown_in(exhibit)
    main_table(stored).save(snakemake.output.table)
    partial_effects_table(stored).save(snakemake.output.partial_effects)
    save_together(description_tables(stored), snakemake.output.description)
    write_csv(snakemake.output.description_cells, description_frame(stored))
