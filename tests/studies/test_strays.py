"""Clinical values that stand beside a small panel of proteins or genes."""

import numpy as np
import pandas as pd
import pytest

import component_lasso as cl

ACCESSIONS = [f"{'PQO'[k % 3]}{10000 + 37 * k}" for k in range(40)]
P_ACCESSIONS = [f"P{10000 + 37 * k}" for k in range(40)]
GENES_TEXT = """TP53 BRCA1 EGFR MYC KRAS PTEN AKT1 IL6 TNF CD4 CD8A ESR1 ERBB2 CDK4 CDK6 MDM2 RB1
APC VHL ATM BCL2 BAX JAK2 STAT3 SOX2 GATA3 FOXP3 MKI67 CCND1 NOTCH1 SMAD4 NF1 KIT RET ALK MET IDH1
TET2 EZH2 WT1"""
GENES = GENES_TEXT.split()
MANY_GENES = [gene + ending for ending in ("", "B", "L", "P1", "R") for gene in GENES]
CYTOKINES_TEXT = """Eotaxin G-CSF GM-CSF IFNg IL-1b IL-1ra IL-2 IL-4 IL-5 IL-6 IL-7 IL-8 IL-9 IL-10
IL-12p70 IL-13 IL-15 IL-17 IP-10 MCP-1 MIP-1a MIP-1b PDGF-bb RANTES TNFa VEGF"""


def warnings_on(folder, caplog, names):
    values = np.random.default_rng(0).normal(25, 2, (30, len(names))).round(3)
    table = pd.DataFrame(values, columns=names).rename(index="s{}".format)
    table.to_csv(folder / "a.csv", index_label="id")
    caplog.clear()
    cl.read_features(folder / "a.csv")
    return caplog.text


@pytest.mark.parametrize("block", [ACCESSIONS, GENES, MANY_GENES])
@pytest.mark.parametrize("strays", [["Glucose"], ["HbA1c"], ["BMI"], ["BMI", "Ferritin", "AGE"]])
def test_lab_values_are_named_at_either_end(tmp_path, caplog, block, strays):
    for names in strays + block, block + strays:
        assert f"include {', '.join(strays)}, which" in warnings_on(tmp_path, caplog, names)


@pytest.mark.parametrize("block", [ACCESSIONS, P_ACCESSIONS])
@pytest.mark.parametrize("endings", ["abcde", "12345"])
def test_lab_values_with_one_prefix_are_no_second_block(tmp_path, caplog, block, endings):
    strays = [f"lab_{ending}" for ending in endings]
    assert f"include {', '.join(strays)}, which" in warnings_on(tmp_path, caplog, strays + block)


@pytest.mark.parametrize(
    "names",
    [
        GENES,
        sorted(GENES),
        ["C9orf72", "CRP", "DBP", *GENES, "BMI1", "HLA-A", "MT-CO1"],
        [*GENES[:3], "NT-proBNP", *GENES[3:]],
        [gene.capitalize() for gene in GENES] + ["mt-Co1", "H2-Ab1"],
        ["A0A0B4J2F0", "CON__P02768", *ACCESSIONS, "Q9Y6K9-2", "P04637;P04638"],
        CYTOKINES_TEXT.split(),
        ["AGE", "SEX", "BMI", "SBP", "DBP", "LDL", "HDL", "ALT", "AST", "CRP", "HBA1C", "T4"],
    ],
)
def test_ordinary_panels_are_not_doubted(tmp_path, caplog, names):
    assert not warnings_on(tmp_path, caplog, names)
