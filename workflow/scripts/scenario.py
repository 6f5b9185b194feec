from trade_study.common.storage import write_csv
from trade_study.estimation.fitting import prepare
from trade_study.estimation.scenarios import as_file, solve
from trade_study.outputs.scenarios import save
from trade_study.outputs.stored import shown_in
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    scenario, [specification], [stored] = exhibit.options, exhibit.shows, shown_in(exhibit)
    fitted = prepare(specification, snakemake.input.panel)
    pairs = prepare(scenario.pairs, snakemake.input.pairs)
    solved = solve(scenario, fitted, pairs, snakemake.input.saved)
    effects, flows = solved.counterfactual.tidy(), solved.counterfactual.flows()
    write_csv(snakemake.output.effects, as_file(effects, stored.facts["data"]))
    write_csv(snakemake.output.flows, as_file(flows, stored.facts["data"]))
    save(scenario, stored, effects, solved.changed, solved.warnings, snakemake.output)
