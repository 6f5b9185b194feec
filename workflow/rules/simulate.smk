# Simulated data, which the real study and the demo share: replications, and the demo's sources.

from trade_study.reruns.code import code_of
from trade_study.reruns.folder import MARK
from trade_study.simulation.chunks import chunk_memory_mb, chunk_minutes


rule simulate_chunk:
    """A chunk's name holds all that it depends on, so it needs neither params nor the mark."""
    output:
        draws="data/simulation/seed{seed}/{code}{design}-n{n}-{first}-{last}.csv",
    log:
        "logs/simulate_chunk/seed{seed}/{code}{design}-n{n}-{first}-{last}.log",
    wildcard_constraints:
        seed=r"\d+",
        code=f"({code_of('simulate_chunk')}/)?",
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
    input:
        mark=MARK,
    output:
        gravity="data/demo/raw/simulated_gravity.zip",
        rta="data/demo/raw/simulated_rta.zip",
    log:
        "logs/make_demo_sources.log",
    conda:
        "../envs/study.yaml"
    params:
        code=code_of("make_demo_sources"),
    script:
        "../scripts/make_demo_sources.py"
