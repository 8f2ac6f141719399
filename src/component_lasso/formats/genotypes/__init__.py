"""Readers of genotypes, with one module for each file format or table layout.

A site is a marker: one line of a VCF, say. It gives a feature for each allele after its first,
which counts that allele on a diploid scale, and a `Variant` says which allele that is. A call is
one sample's genotype at one site. The formats are listed in `formats/registry.py`.
"""
