"""Time and peak memory of PPML by sector, on SIMULATED flows in the layout of ITPD-E.

A file of 20 million rows is converted and estimated, and so is one with a tenth of its sectors.
Each sector has about as many countries and rows as one of ITPD-E, in eight years. The files need
1.8 GB of temporary space. With --small, 150 sectors of 450 rows are estimated apart and pooled.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from pipeline import Cost, new_folder, run

COUNTRIES, YEARS = 250, range(2012, 2020)
MOST_MB, MOST_RATIO, MOST_RATIO_APART = 1000, 12, 4
COLUMNS = {
    "exporter": "exporter_iso3",
    "importer": "importer_iso3",
    "sector": "industry_id",
    "flow": "trade",
}


def write_sources(folder: Path, sectors: int, countries: int, years: range) -> int:
    """The flows and a list of agreements, whose true effect is 0.3. Returns the number of rows."""
    rng = np.random.default_rng(1)
    codes = pa.array([f"C{number:03}" for number in range(countries)])
    first, second = np.triu_indices(countries, 1)
    start = np.full((countries, countries), 9999)
    signed = np.where(rng.random(len(first)) < 0.3, rng.choice(years, len(first)), 9999)
    start[first, second] = start[second, first] = signed
    treaties = pa.table({"exporter": codes.take(first), "importer": codes.take(second)})
    treaties = treaties.append_column("start", [signed]).filter(signed < 9999)
    treaties = treaties.append_column("agreement", [np.ones(len(treaties), int)])
    pyarrow.csv.write_csv(treaties, folder / "agreements.csv")

    # Sectors vary fastest, so that every batch of rows holds all of them.
    i, j, k = np.indices((countries, countries, sectors)).reshape(3, -1)
    lasting = rng.normal(0, 1, len(i)) + 4 * (i == j)
    names = pa.array([f"Simulated industry {number}" for number in range(sectors)])
    with (folder / "flows.csv").open("wb") as file:
        for year in years:
            supply, demand = rng.normal(0, 1, (2, countries, sectors))
            mean = np.exp(lasting + supply[i, k] + demand[j, k] + 0.3 * (start[i, j] <= year))
            trade = (mean * rng.gamma(2, 0.5, len(i)) * (rng.random(len(i)) < 0.6)).round(3)
            rows = {
                "exporter_iso3": codes.take(i),
                "exporter_name": codes.take(i),
                "importer_iso3": codes.take(j),
                "importer_name": codes.take(j),
                "year": np.full(len(i), year),
                "industry_id": k + 1,
                "industry_descr": names.take(k),
                "broad_sector": pa.repeat("Simulated", len(i)),
                "trade": trade,
                "flag_mirror": np.zeros(len(i), int),
                "flag_zero": pa.array(["u", "p"]).take((trade > 0).astype(int)),
            }
            options = pyarrow.csv.WriteOptions(include_header=year == years[0])
            pyarrow.csv.write_csv(pa.table(rows), file, options)
    return len(i) * len(years)


def measure(
    scratch: str,
    sectors: int,
    countries: int = COUNTRIES,
    years: range = YEARS,
    by: str | None = "sector",
) -> tuple[int, Cost]:
    spells = {"keys": ["exporter", "importer", "start"], "symmetric": True, "fill": 0}
    baseline = {"flows": "simulated", "family": "poisson", "regressors": "agreement"}
    settings = {
        "flows": {"simulated": {"url": "flows.csv", "columns": COLUMNS}},
        "extra_data": {"agreements": {"url": "agreements.csv", **spells}},
        "sample": {"first_year": years[0], "last_year": years[-1]},
        "specifications": {"baseline": {**baseline, "by": by}},
    }
    folder = new_folder(scratch, settings)
    return write_sources(folder, sectors, countries, years), run(["all"], folder)


def small_sectors(scratch: str) -> bool:
    size = {"sectors": 150, "countries": 15, "years": YEARS[:2]}
    (rows, pooled), (_, apart) = (measure(scratch, **size, by=by) for by in (None, "sector"))
    ratio = apart.seconds / pooled.seconds
    print(f"{rows:,} rows: {pooled.seconds:.1f} s pooled, {apart.seconds:.1f} s apart.")
    print(f"Ratio: {ratio:.1f} (at most {MOST_RATIO_APART})")
    return ratio <= MOST_RATIO_APART


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sectors", type=int, default=40, help="in the larger file")
    parser.add_argument("--small", action="store_true", help="time many small sectors instead")
    options = parser.parse_args()
    sectors = options.sectors
    with tempfile.TemporaryDirectory() as scratch:
        measure(scratch, sectors=1, countries=20)  # To compile.
        if options.small:
            sys.exit(not small_sectors(scratch))
        (few, small), (many, large) = (measure(scratch, n) for n in (sectors // 10, sectors))
    print("| Rows | Time (s) | Processor time (s) | Largest job (MB) |\n|--:|--:|--:|--:|")
    for rows, (seconds, processor, memory) in ((few, small), (many, large)):
        print(f"| {rows:,} | {seconds:.0f} | {processor:.0f} | {memory:.0f} |")
    ratio = large.seconds / small.seconds
    print(f"{many / few:.1f} times the rows take {ratio:.1f} times as long (at most {MOST_RATIO}).")
    sys.exit(ratio > MOST_RATIO or large.largest_job_mb > MOST_MB)
