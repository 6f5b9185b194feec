# Simulated data, which the real study and the demo share: replications, and the demo's sources.

from trade_study.simulation.chunks import chunk_memory_mb, chunk_minutes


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
        "../envs/study.yaml"
    threads: 1
    resources:
        mem_mb=chunk_memory_mb,
        runtime=chunk_minutes,
    script:
        "../scripts/simulate_chunk.py"


rule make_demo_sources:
    output:
        gravity="data/demo/raw/simulated_gravity.zip",
        rta="data/demo/raw/simulated_rta.zip",
    log:
        "logs/make_demo_sources.log",
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/make_demo_sources.py"
