"""Small files as particular programs write them.

Each of `FILES` holds the same study. The samples a, b and c have the values (0, 2, 1),
(1, missing, 0) and (2, 0, 0), and any trait y is 1.5, missing and 2.
"""

import numpy as np
import pytest

ILLUMINA_HEADER = "[Header]\nGSGT Version\t2.0.4\nNum SNPs\t3\n[Data]\n"
DART_HEADER = "*,*,*,*,P1,P1,P1\n*,*,*,*,A,B,C\nAlleleID,SNP,CallRate,RepAvg,a,b,c\n"


def _illumina_rows():
    text = "SNP Name\tSample ID\tAllele1 - Top\tAllele2 - Top\tGC Score\n"
    for sample, calls in {"a": "AA GG AG", "b": "AG -- AA", "c": "GG AA AA"}.items():
        for marker, call in enumerate(calls.split()):
            text += f"m{marker}\t{sample}\t{call[0]}\t{call[1]}\t0.9\n"
    return text


def _feature_rows(*leading_cells):
    """Write a line for each of the three features: its leading cells, and then its values."""
    values = "0\t1\t2", "2\tnull\t0", "1\t0\t0"
    return "".join(f"{start}\t{end}\n" for start, end in zip(leading_cells, values, strict=True))


# For each kind, the text of each of its files by suffix. The first is the one to read.
FILES = {
    "long": {"": ILLUMINA_HEADER + _illumina_rows()},
    "matrix": {
        "": ILLUMINA_HEADER
        + "\ta\tb\tc\nm0\tAA|0.9\tAB|0.8\tBB|1\nm1\tBB\t--|0\tAA\nm2\tAB\tAA\tAA\n"
    },
    "cross": {"": "y,id,m0,m1,m2\n,,1,1,X\n,,0,2.5,7\n1.5,a,A,B,H\n-,b,H,-,A\n2,c,B,A,A\n"},
    "cross without positions": {"": "id,m0,m1,m2\n,1,1,X\na,A,B,H\nb,H,D,A\nc,B,A,A\n"},
    "dart": {"": DART_HEADER + "1|F,3:A>G,1,1,0,2,1\n2|F,9:C>T,1,1,1,-,0\n3|F,5:A>C,1,1,2,0,0\n"},
    "dart in two rows": {
        "": DART_HEADER
        + "1|F,,1,1,1,1,0\n1|F-3,3:A>G,1,1,0,1,1\n"
        + "2|F,,1,1,0,-,1\n2|F-9,9:C>T,1,1,1,-,0\n"
        + "3|F,,1,1,1,1,1\n3|F-5,5:A>C,1,1,1,0,0\n"
    },
    "axiom": {
        "": '#%note="1, 2\n' * 50
        + "probeset_id\ta.CEL_call_code\tb.CEL_call_code\tc.CEL_call_code\tCR\n"
        + "m0\t0\t1\t2\t1\nm1\t2\t-1\t0\t1\nm2\t1\t0\t0\t1\n"
    },
    "gct 1.2": {
        "": "#1.2\n3\t3\nName\tDescription\ta\tb\tc\n" + _feature_rows("g0\tna", "g1\tna", "g2\tna")
    },
    "gct 1.3": {
        "": "#1.3\n3\t3\t1\t1\nid\tsize\ta\tb\tc\ny\tna\t1.5\tNA\t2\n"
        + _feature_rows("g0\t7", "g1\t7", "g2\t7")
    },
    "geo": {
        "": '!Series_title\t"A, b"\n' * 40
        + '!Sample_characteristics_ch1\t"y: 1.5"\t""\t"y: 2"\n'
        + '!series_matrix_table_begin\n"ID_REF"\t"a"\t"b"\t"c"\n'
        + _feature_rows('"0_at"', '"1_at"', '"2_at"')
        + "!series_matrix_table_end\n"
    },
    "cbioportal": {
        "": "Hugo_Symbol\tEntrez_Gene_Id\ta\tb\tc\n" + _feature_rows("MAX\t0", "\t1", "MAX\t2")
    },
    "ped": {
        ".ped": "0 a 0 0 0 -9 A A G G A G\n0 b 0 0 0 -9 G A 0 0 A A\n0 c 0 0 0 -9 G G A A A A\n",
        ".map": "1 m0 0 5\n1 m1 0 6\n1 m2 0 7\n",
    },
    "tped": {
        ".tped": "1 m0 0 5 1 1 1 2 2 2\n1 m1 0 6 2 2 0 0 1 1\n1 m2 0 7 2 1 1 1 1 1\n",
        ".tfam": "0 a 0 0 0 -9\n0 b 0 0 0 -9\n0 c 0 0 0 -9\n",
    },
}


def written(folder, kind):
    """Write the files of one kind into the folder, and return the path of the one to read."""
    for suffix, text in FILES[kind].items():
        (folder / f"data{suffix}").write_text(text)
    first_suffix = next(iter(FILES[kind]))
    return folder / f"data{first_suffix}"


# Eleven values, spelled in each of the standard's forms.
JCAMP_TABLES = {
    "plain": "10 100 112 124 136 136 1.36E+02\n22 -5, -5, 0, 5.7e1, 57 $$ a comment",
    "PAC": "10+100+112+124+136+136+136-5-5+0+57+57",
    "SQZ": "10A00A12A24A36A36A36\n22ee@E7E7",
    "SQZ and DUP": "10A00A12A24A36U\n22eT@E7T",
    "DIF": "10A00J2J2J2%\n18A36%j41%NN7%\n30E7",
    "DIF and DUP": "10A00J2U%T\n20A36j41%NN7%\n30E7",
    "DIF, then SQZ": "10A00J2UA36T\n22e%NN7%\n30@",
}


def jcamp(table, title="scan", form="##XYDATA=(X++(Y..Y))", units="ABSORBANCE", count=11):
    """Give the text of a JCAMP-DX block around a table, on an axis from 10 to 30."""
    return (
        f"##TITLE={title}\n##JCAMP-DX=4.24\n##YUNITS={units}\n##Y FACTOR= 0.01\n##FIRSTX=10\n"
        f"##LASTX=30\n##NPOINTS={count}\n{form}\n{table}\n##END=\n"
    )


def save_hdf5(path, variables):
    """Write a dict of variables as MATLAB's version 7.3 lays them out."""
    h5py = pytest.importorskip("h5py")

    def write(group, name, value):
        if isinstance(value, dict):
            item = group.create_group(name)
            kind = "struct"
            for field, member in value.items():
                write(item, field, member)
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            item = group.create_dataset(name, data=codes)
            kind = "char"
        elif value.dtype == object:
            store = group.file.require_group("#refs#")
            links = [write(store, str(len(store)), each).ref for each in value]
            item = group.create_dataset(name, data=[links], dtype=h5py.ref_dtype)
            kind = "cell"
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
            kind = "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
