"""R/qtl's `cross` object, laid out as its cross file is, which `genotypes/cross.py` then reads."""

from pathlib import Path

import numpy as np

from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.formats.workspaces.objects import LabelledGrid
from component_lasso.formats.workspaces.r_objects import RObject
from component_lasso.runtime.guesses import note_guess

# The letters for R/qtl's codes 1, 2, ... in each design of two parents.
CALLS_OF_DESIGN = {
    **dict.fromkeys(("f2", "bc", "bcsft"), "AHBDC"),
    **dict.fromkeys(("riself", "risib", "dh", "haploid"), "AB"),
}
_N_MAP_ROWS = 2  # the chromosomes and the positions


def cross_grid(cross: RObject, traits: LabelledGrid, name: str, path: Path) -> LabelledGrid | None:
    """Put the traits first, and then the markers below their map. None if no marker is left."""
    letters = np.array(["-", *CALLS_OF_DESIGN[cross.classes[0]]], object)  # NA becomes code 0
    empty_rows = [[""] * traits.n_columns] * _N_MAP_ROWS
    trait_block = np.array(empty_rows + [line.split(CELL_SEP) for line in traits.lines()], object)
    headings = list(traits.column_names or ())
    marker_blocks = []
    for chromosome, genotypes in cross.members()["geno"].members().items():
        if genotypes.classes == ["X"] and "H" in letters:
            note_guess(
                "role",
                path,
                f"chromosome {chromosome} of {name} is left out",
                evidence="R/qtl's codes for it depend on sex and on the direction of the cross",
                override="a file from write.cross",
                is_warning=True,
            )
            continue
        members = genotypes.members()
        positions = members["map"].as_texts()
        codes = np.nan_to_num(members["data"].as_numbers()).astype(int)
        calls = letters[codes.reshape(len(positions), -1).T]  # (samples, markers)
        marker_blocks.append(np.vstack([[chromosome] * len(positions), positions, calls]))
        headings += members["map"].texts_of("names")
    if not marker_blocks:
        return None
    ids = traits.row_names or [str(number) for number in range(1, traits.n_rows + 1)]
    return LabelledGrid(
        [trait_block, *marker_blocks],
        row_names=[""] * _N_MAP_ROWS + ids,
        column_names=headings,
        is_frame=True,
    )
