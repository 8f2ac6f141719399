"""Simulated studies for the demo and the tutorials: by file name, the text of each file."""

from collections.abc import Iterable, Sequence

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.storage.spreadsheets import csv_text

Files = dict[str, str]


def _table(header: Sequence[object], *columns: Iterable[object]) -> str:
    return csv_text([header, *zip(*columns, strict=True)])


def _halves(header: list[str], ids: list[str], values: Array, first: int) -> tuple[str, str]:
    parts = slice(first), slice(first, None)
    start, rest = (_table(header, ids[part], *values[part].T.tolist()) for part in parts)
    return start, rest


def blocks() -> Files:
    """Sixteen blocks of twelve features, of which A, B and C matter."""
    random = np.random.default_rng(0)
    n = 250
    n_blocks = 16
    size = 12
    X = np.repeat(random.normal(size=(n, n_blocks)), size, axis=1)
    X += 0.6 * random.normal(size=X.shape)
    y = 20 + X[:, : 3 * size] @ np.repeat([0.3, -0.2, 0.15], size) + 3 * random.normal(size=n)
    names = [f"{chr(65 + block)}{k + 1}" for block in range(n_blocks) for k in range(size)]
    ids = [f"plot{k + 1}" for k in range(n)]
    train, new = _halves(["id", "yield", *names], ids, np.column_stack([y, X]).round(3), 150)
    return {"train.csv": train, "new.csv": new}


def markers() -> Files:
    """Inbred lines of one cross. Yield has three large loci, on chromosomes 1, 3 and 4."""
    random = np.random.default_rng(0)
    n = 300
    tested = 200
    each = 100
    crossovers = random.random((n, 5, each)) < np.r_[0.5, np.full(each - 1, 0.025)]
    alleles = (crossovers.cumsum(axis=2) % 2).reshape(n, -1)
    effects = random.normal(0, 0.015, alleles.shape[1])
    effects[[30, 2 * each + 60, 3 * each + 15]] = 0.8, -0.6, 0.5
    merit = 7 + (alleles - 0.5) @ effects
    ids = [f"L{k + 1:03}" for k in range(n)]
    calls = np.where(random.random(alleles.shape) < 0.02, "NN", np.array(["AA", "GG"])[alleles])

    def hapmap(rows: slice) -> str:
        lines = [["rs#", "alleles", "chrom", "pos", *ids[rows]]]
        for k, column in enumerate(calls[rows].T):
            place = [str(k // each + 1), str((k % each + 1) * 1_000_000)]
            lines.append([f"snp{k + 1}", "A/G", *place, *column])
        return "".join("\t".join(line) + "\n" for line in lines)

    plots = (np.repeat(merit[:tested], 2) + random.normal(0, 0.7, 2 * tested)).round(2)
    # In a better second year, 40 of the tested lines are grown again, with 60 of the candidates.
    lines = np.r_[np.arange(tested).repeat(2), np.arange(160, 260).repeat(2)]
    later = (merit[lines[plots.size :]] + 0.5 + random.normal(0, 0.7, 200)).round(2)
    years = [1] * plots.size + [2] * later.size
    return {
        "tested.hmp.txt": hapmap(slice(tested)),
        "candidates.hmp.txt": hapmap(slice(tested, None)),
        "trial.csv": _table(["line", "yield"], np.repeat(ids[:tested], 2), plots.tolist()),
        "all.hmp.txt": hapmap(slice(None)),
        "two_years.csv": _table(
            ["line", "year", "yield"],
            np.array(ids)[lines],
            years,
            [*plots.tolist(), *later.tolist()],
        ),
    }


def spectra() -> Files:
    """Grain whose protein absorbs near 2,050 and 2,180 nm. The last new scan has failed."""
    random = np.random.default_rng(0)
    n = 160
    nm = np.arange(1100, 2500, 5)
    protein = random.normal(12, 1.5, n)
    water = random.normal(13, 1.2, n)
    parts = {
        (2050, 2180): protein,
        (1450, 1940): 2 * water,
        (1200, 1580, 2100): 80 - protein - water,
    }
    X = sum(
        np.outer(amount / 100, np.exp(-(((nm - centre) / 60) ** 2)))
        for centres, amount in parts.items()
        for centre in centres
    )
    X = (X + 0.2) * random.lognormal(0, 0.12, (n, 1)) + random.normal(0, 0.03, (n, 1))
    X += random.normal(0, 0.002, X.shape)
    X[-1] += 0.15 * (nm > 1800)
    values = np.column_stack([(protein + random.normal(0, 0.2, n)).round(2), X.round(5)])
    ids = [f"grain{k + 1}" for k in range(n)]
    known, new = _halves(["sample", "protein", *map(str, nm)], ids, values, 120)
    # A second instrument has other wavelengths, and sees a little too much near 2,100 nm.
    other_nm = np.arange(1098, 2502, 4)
    rows = slice(120, 132)
    scans = np.array([np.interp(other_nm, nm, scan) for scan in X[rows]])
    scans *= 1 + 0.02 * np.exp(-(((other_nm - 2100) / 200) ** 2))
    header = ["sample", "protein", *map(str, other_nm)]
    second = _table(header, ids[rows], values[rows, 0].tolist(), *scans.round(5).T.tolist())
    return {"calibration.csv": known, "next_month.csv": new, "second_instrument.csv": second}


def genes() -> Files:
    """Modules of ten genes. The first three modules decide who responds to a treatment."""
    random = np.random.default_rng(0)
    n = 260
    first = 160
    activity = random.normal(size=(n, 60))
    X = (8 + np.repeat(activity, 10, axis=1) + 0.5 * random.normal(size=(n, 600))).round(2)
    responds = activity[:, :3] @ [2.2, -1.8, 1.4] + random.logistic(size=n) > 0
    ids = [f"P{k + 1:03}" for k in range(n)]
    names = [f"GENE{k + 1}" for k in range(600)]
    return {
        "expression.csv": _table(["gene", *ids[:first]], names, *X[:first].tolist()),
        "patients.csv": _table(
            ["patient", "responds"], ids[:first], np.where(responds, "yes", "no")[:first]
        ),
        "new_expression.csv": _table(["gene", *ids[first:]], names, *X[first:].tolist()),
        "new_patients.csv": _table(
            ["patient", "responds"], ids[first:], np.where(responds, "yes", "no")[first:]
        ),
    }


STUDIES = {"markers": markers, "spectra": spectra, "genes": genes}
