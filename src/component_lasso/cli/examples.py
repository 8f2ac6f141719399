"""Simulated studies for the demo and the tutorials.

Each function gives the text of its files, by file name. The manual quotes results from them, so
the random numbers must keep being drawn in the same order.
"""

from collections.abc import Iterable, Sequence
from string import ascii_uppercase

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.storage.spreadsheets import csv_text

Files = dict[str, str]


def blocks() -> Files:
    """Simulate sixteen blocks of twelve correlated features, of which A, B and C matter."""
    random = np.random.default_rng(0)
    n_plots = 250
    n_blocks = 16
    block_size = 12
    X = np.repeat(random.normal(size=(n_plots, n_blocks)), block_size, axis=1)
    X += 0.6 * random.normal(size=X.shape)
    effects = np.repeat([0.3, -0.2, 0.15], block_size)
    y = 20 + X[:, : effects.size] @ effects + 3 * random.normal(size=n_plots)

    header = ["id", "yield"]
    for letter in ascii_uppercase[:n_blocks]:
        header += [f"{letter}{k + 1}" for k in range(block_size)]
    ids = [f"plot{k + 1}" for k in range(n_plots)]
    values = np.column_stack([y, X]).round(3)
    n_training = 150
    return {
        "train.csv": _csv_of_samples(header, ids[:n_training], values[:n_training]),
        "new.csv": _csv_of_samples(header, ids[n_training:], values[n_training:]),
    }


def markers() -> Files:
    """Simulate inbred lines of a cross. Yield has three large loci, on chromosomes 1, 3 and 4."""
    random = np.random.default_rng(0)
    n_lines = 300
    n_chromosomes = 5
    per_chromosome = 100
    # A chromosome starts from either parent, and changes parent at each crossover.
    crossover_rates = np.r_[0.5, np.full(per_chromosome - 1, 0.025)]
    crossovers = random.random((n_lines, n_chromosomes, per_chromosome)) < crossover_rates
    alleles = (crossovers.cumsum(axis=2) % 2).reshape(n_lines, -1)

    effects = random.normal(0, 0.015, alleles.shape[1])
    large_loci = [30, 2 * per_chromosome + 60, 3 * per_chromosome + 15]
    effects[large_loci] = [0.8, -0.6, 0.5]
    genetic_values = 7 + (alleles - 0.5) @ effects

    is_missing = random.random(alleles.shape) < 0.02
    # The genotypes, as HapMap writes them.
    calls = np.where(is_missing, "NN", np.array(["AA", "GG"])[alleles])
    ids = np.array([f"L{k + 1:03}" for k in range(n_lines)])

    def trial(lines: Array, year: int, year_effect: float) -> list[tuple[str, int, float]]:
        """Grow two plots of each line, and give each plot's line, year and yield."""
        plots = lines.repeat(2)
        noise = random.normal(0, 0.7, plots.size)
        yields = (genetic_values[plots] + year_effect + noise).round(2)
        return [(line, year, y) for line, y in zip(ids[plots], yields.tolist(), strict=True)]

    n_tested = 200
    first_year = trial(np.arange(n_tested), year=1, year_effect=0)
    # In a better second year, 40 of the tested lines are grown again, with 60 of the candidates.
    second_year = trial(np.arange(n_tested - 40, n_tested + 60), year=2, year_effect=0.5)
    without_year = [(line, y) for line, _, y in first_year]
    return {
        "tested.hmp.txt": _hapmap(ids[:n_tested], calls[:n_tested], per_chromosome),
        "candidates.hmp.txt": _hapmap(ids[n_tested:], calls[n_tested:], per_chromosome),
        "trial.csv": csv_text([["line", "yield"], *without_year]),
        "all.hmp.txt": _hapmap(ids, calls, per_chromosome),  # scripts from 1.0.0's tutorial read it
        "two_years.csv": csv_text([["line", "year", "yield"], *first_year, *second_year]),
    }


def spectra() -> Files:
    """Simulate grain whose protein absorbs near 2,050 and 2,180 nm. The last scan has failed."""
    random = np.random.default_rng(0)
    n_samples = 160
    wavelengths = np.arange(1100, 2500, 5)
    protein = random.normal(12, 1.5, n_samples)
    water = random.normal(13, 1.2, n_samples)
    starch = 80 - protein - water
    absorbers = [(protein, (2050, 2180)), (2 * water, (1450, 1940)), (starch, (1200, 1580, 2100))]
    X = np.zeros((n_samples, wavelengths.size))
    for percent, centres in absorbers:
        for centre in centres:
            X += np.outer(percent / 100, _peak(wavelengths, centre, width=60))

    scatter = random.lognormal(0, 0.12, (n_samples, 1))
    baseline = random.normal(0, 0.03, (n_samples, 1))
    X = (X + 0.2) * scatter + baseline
    X += random.normal(0, 0.002, X.shape)
    X[-1, wavelengths > 1800] += 0.15  # the failed scan
    measured_protein = (protein + random.normal(0, 0.2, n_samples)).round(2)
    ids = [f"grain{k + 1}" for k in range(n_samples)]

    def table(rows: slice, axis: Array, scans: Array) -> str:
        header = ["sample", "protein", *map(str, axis)]
        values = np.column_stack([measured_protein[rows], scans.round(5)])
        return _csv_of_samples(header, ids[rows], values)

    calibration = slice(120)
    next_month = slice(120, None)
    # A second instrument has other wavelengths, and sees a little too much near 2,100 nm.
    rescanned = slice(120, 132)
    other_wavelengths = np.arange(1098, 2502, 4)
    rescans = np.array([np.interp(other_wavelengths, wavelengths, scan) for scan in X[rescanned]])
    rescans *= 1 + 0.02 * _peak(other_wavelengths, 2100, width=200)
    return {
        "calibration.csv": table(calibration, wavelengths, X[calibration]),
        "next_month.csv": table(next_month, wavelengths, X[next_month]),
        "second_instrument.csv": table(rescanned, other_wavelengths, rescans),
    }


def genes() -> Files:
    """Simulate modules of ten genes. The first three modules decide who responds to a treatment."""
    random = np.random.default_rng(0)
    n_patients = 260
    n_modules = 60
    module_size = 10
    n_genes = n_modules * module_size
    activity = random.normal(size=(n_patients, n_modules))
    noise = 0.5 * random.normal(size=(n_patients, n_genes))
    X = (8 + np.repeat(activity, module_size, axis=1) + noise).round(2)
    log_odds = activity[:, :3] @ [2.2, -1.8, 1.4]
    responds = np.where(log_odds + random.logistic(size=n_patients) > 0, "yes", "no")

    ids = [f"P{k + 1:03}" for k in range(n_patients)]
    names = [f"GENE{k + 1}" for k in range(n_genes)]
    known = slice(160)
    new = slice(160, None)
    # The expression has a row for each gene, and a column for each patient.
    return {
        "expression.csv": _csv_of_columns(["gene", *ids[known]], names, *X[known].tolist()),
        "patients.csv": _csv_of_columns(["patient", "responds"], ids[known], responds[known]),
        "new_expression.csv": _csv_of_columns(["gene", *ids[new]], names, *X[new].tolist()),
        "new_patients.csv": _csv_of_columns(["patient", "responds"], ids[new], responds[new]),
    }


STUDIES = {"markers": markers, "spectra": spectra, "genes": genes}  # by the value of --study


def _peak(wavelengths: Array, centre: float, *, width: float) -> Array:
    """Give a Gaussian peak of height 1, at each of the wavelengths."""
    return np.exp(-(((wavelengths - centre) / width) ** 2))


def _csv_of_columns(header: Sequence[object], *columns: Iterable[object]) -> str:
    return csv_text([header, *zip(*columns, strict=True)])


def _csv_of_samples(header: Sequence[object], ids: list[str], values: Array) -> str:
    """Write a row for each ID, with its row of the (samples, columns) values."""
    return _csv_of_columns(header, ids, *values.T.tolist())


def _hapmap(ids: Array, calls: Array, per_chromosome: int) -> str:
    """Write (lines, markers) calls as a HapMap file, with the markers a megabase apart."""
    rows = [["rs#", "alleles", "chrom", "pos", *ids]]
    for index, marker_calls in enumerate(calls.T):
        chromosome = index // per_chromosome + 1
        position = (index % per_chromosome + 1) * 1_000_000
        rows.append([f"snp{index + 1}", "A/G", str(chromosome), str(position), *marker_calls])
    return "".join("\t".join(row) + "\n" for row in rows)
