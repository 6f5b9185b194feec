from trade_study.common.storage import write_csv
from trade_study.outputs import simulation_figures as figures
from trade_study.outputs.figures import save_figure
from trade_study.outputs.plain import Titled
from trade_study.outputs.simulation_tables import printable_comparison, printable_table1
from trade_study.reruns.shown import exhibiting
from trade_study.simulation import summary

with exhibiting(snakemake):
    output = snakemake.output
    draws = summary.collect(snakemake.input.chunks)
    table = summary.table1(draws)
    distances = summary.compare(table)
    for path, frame in (
        (output.draws, draws),
        (output.cells, table),
        (output.distances, distances),
    ):
        write_csv(path, frame.assign(data="simulated"))
    caption = "Bias and coverage in the three-way logit model"
    Titled(printable_table1(table, draws), caption, "simulation").save(output.table)
    caption = "The simulation beside the paper's Table 1"
    beside = Titled(printable_comparison(distances), caption, "simulation:paper")
    beside.save(output.comparison)
    drawn = (figures.figure1(draws), figures.figure2(draws), figures.figure3())
    for figure, path in zip(drawn, output.figures, strict=True):
        save_figure(figure, path)
