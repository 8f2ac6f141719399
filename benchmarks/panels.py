"""Simulated PLINK sets: linkage blocks of 50 SNPs from 6 founder haplotypes, with 1% missing."""

from contextlib import ExitStack

import numpy as np

BLOCK, FOUNDERS, CAUSAL_BLOCKS, TEST_ROWS = 50, 6, 100, 2000


def simulate(folder, n, p):
    """Writes train.bed, test.bed, traits.csv and causal.txt, at a heritability of one half."""
    from component_lasso.features.packed import BED_MAGIC, PackedCalls

    total, parts = n + TEST_ROWS, {"train": slice(0, n), "test": slice(n, None)}
    random, value = np.random.default_rng(0), np.zeros(total)
    causal = set(random.choice(p // BLOCK, CAUSAL_BLOCKS, replace=False))
    causal_markers = []
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        streams = [stack.enter_context((folder / f"{name}.bed").open("wb")) for name in parts]
        for stream in streams:
            stream.write(BED_MAGIC)
        for block in range(p // BLOCK):
            founders = random.random((BLOCK, FOUNDERS)) < random.uniform(0.1, 0.6, (BLOCK, 1))
            copied = founders.take(random.integers(FOUNDERS, size=2 * total), axis=1)
            copied.reshape(-1)[random.integers(copied.size, size=copied.size // 50)] ^= True
            counts = copied[:, :total].astype(np.int8) + copied[:, total:]
            if block in causal:
                effect = random.normal()
                marker = random.integers(BLOCK)
                value += effect * counts[marker]
                causal_markers.append(f"v{block * BLOCK + marker}\n")
            counts.reshape(-1)[random.integers(counts.size, size=counts.size // 100)] = -1
            for stream, rows in zip(streams, parts.values(), strict=True):
                stream.write(PackedCalls.of(counts[:, rows]).store.tobytes())
    variants = "".join(f"{1 + 20 * j // p} v{j} 0 {j + 1} A G\n" for j in range(p))
    for name, rows in parts.items():
        samples = "".join(f"s{i} s{i} 0 0 0 -9\n" for i in range(total)[rows])
        (folder / f"{name}.fam").write_text(samples)
        (folder / f"{name}.bim").write_text(variants)
    y = value / value.std() + random.normal(size=total)
    (folder / "traits.csv").write_text("id,y\n" + "".join(f"s{i},{v}\n" for i, v in enumerate(y)))
    (folder / "causal.txt").write_text("".join(causal_markers))
    return y


def outcomes(folder):
    """Of the training rows, and of the test rows."""
    y = np.loadtxt(folder / "traits.csv", delimiter=",", skiprows=1, usecols=1)
    return y[:-TEST_ROWS], y[-TEST_ROWS:]
