# The paper's simulation study.

from trade_study.simulation.chunks import chunk_files, chunk_memory_mb, chunk_minutes


rule simulate_chunk:
    output:
        draws="data/simulation/seed{seed}/{design}-n{n}-{first}-{last}.csv",
    log:
        "logs/simulate_chunk/seed{seed}/{design}-n{n}-{first}-{last}.log",
    wildcard_constraints:
        seed=r"\d+",
        design="[a-z_]+",
        n=r"\d+",
        first=r"\d+",
        last=r"\d+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=chunk_memory_mb,
        runtime=chunk_minutes,
    params:
        code=code_version("simulate"),
    script:
        "../scripts/simulate_chunk.py"


for study in STUDIES:

    rule:
        name:
            study.rule("simulation")
        input:
            chunks=chunk_files(study.simulation),
        output:
            draws=study.result("simulation", "draws.csv"),
            cells=study.result("simulation", "table1.csv"),
            table=study.result("simulation", "table1.tex"),
            distances=study.result("simulation", "comparison.csv"),
            comparison=study.result("simulation", "comparison.tex"),
            figures=study.simulation_figures("pdf"),
            shown=report(
                [
                    study.result("simulation", "table1.txt"),
                    study.result("simulation", "comparison.txt"),
                    *study.simulation_figures("png"),
                ],
                caption="../report/simulation.rst",
                category=study.category("simulation"),
            ),
        log:
            study.log("simulation"),
        conda:
            ENVIRONMENT
        params:
            code=[code_version("simulate"), code_version("render")],
        script:
            "../scripts/simulation.py"
