"""These are the patterns by which columns and features are known from their names, in any format.

To have a new heading recognised, add it to a pattern here. Headings that only one program writes
stay with that program's reader. A pattern that is a plain string can be joined to others with "|",
and is used through `headed`. A compiled one must match the whole name, unless its comment says that
it is *sought* in the name or *starts* it.
"""

import re
from collections.abc import Sequence


def headed(names: Sequence[str], pattern: str) -> list[int]:
    """Return the indices of the names that the pattern matches whole, in any letter case."""
    return [index for index, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)]


# Columns that name the samples.

# The usual headings of the samples' IDs.
ID_NAME = re.compile(
    r"(?i)i?id|(sample|subject|animal|line|patient|individual|plant|row)[ ._-]?(id|name|no)"
    r"|sample|subject|animal|line|individual|name|taxa|taxon|genotype|accession|<trait>"
)
# Those, and headings that are less sure to be the IDs'.
ID_LIKE_NAME = re.compile(
    rf"{ID_NAME.pattern}|.*id|ind(iv)?|entry|code|tag|variety|cultivar|clone|strain"
)
# participant_id and participantID, but not lipid.
ENDS_IN_ID = re.compile(r"(?i:.*[ ._-]id)|.*[a-z]I[Dd]")
# Rows with the same value in such a column are of one sample. That is not so of a family or a site.
NAMES_A_SAMPLE = re.compile(
    r"(?i)(sample|specimen|subject|patient|donor|animal|individual|line|genotype|accession|variety"
    r"|cultivar|clone)[ ._-]?(id|name|no|code)?|i?id|name|taxa"
)
# Such a column names something, which may or may not be the sample.
MAY_NAME_A_SAMPLE = re.compile(rf"{ENDS_IN_ID.pattern}|(?i:.*(name|code|tag))")
# Such a column holds IDs, but those of other samples.
PARENT_NAME = re.compile(r"(?i)(sire|dam|mother|father|parent)[ ._-]?(id|name|[12])?")


# Columns that only count the rows.

# No heading, and what pandas calls a first column that had none.
UNNAMED = "", "Unnamed: 0"
# Headings that surely mean a row number or an order, such as run_order.
ORDER_NAME = re.compile(
    r"(?i)#|idx|index|order|.+[ ._-]order"
    r"|(row|run|injection|scan|sort|serial|seq|s[lr]?)[ ._#-]*(no\.?|nr|num(ber)?|order|index)"
)
# Those, and headings that a counter often has but another column may have too. They include the
# empty heading, and the X and ...1 that R makes of it.
COUNTER_NAME = re.compile(
    ORDER_NAME.pattern + r"||unnamed: 0|(?-i:X)|\.{3}1|n|no\.?|nr|num(ber)?|row|run|obs|.*sort.*"
)
# The number of a field plot, or of another experimental unit.
PLOT_NAME = re.compile(r"(?i)(plot|pot|unit|record|obs(ervation)?)[ ._-]?(id|no|nr|num(ber)?)?")
# What R and pandas call the columns of a table without a header. It means nothing in another file.
PLACEHOLDER = re.compile(r"(?i)[VX]?\d{1,2}")


# Columns that describe a sample or its record.

# Quantities whose values may run 1, 2, 3 without being a counter.
QUANTITY_NAME = re.compile(r"(?i)(day|week|month|year|time|age|dose|depth|temp(erature)?)s?")
# Factors of a study's design, which are seldom meant as features.
DESIGN_NAME = re.compile(
    r"(?i)year|sex|rep(licate)?|block|batch|env|loc(ation)?|site|fam(ily)?|group|gen(eration)?"
    r"|cohort|herd|trial|season|pop(ulation)?|plate|fold|set"
)
# Sought in the heading of a survival status. Under it, 1 or yes may mean that there was no event.
NO_EVENT_NAME = re.compile(
    r"""(?ix)
    [cz]ens | cnsr | lost.?to.?follow | alive | living | surviv(?!al) | in.?remission | still.?in
    # relapse_free and Survival, but not relapse_free_survival_event or survival_status
    | (survival | free(?!z)) (?!.*(status|event|death|indicator))
    # no_event and notDead
    | (?<![a-z]) (no[nt]?|never|without) [ ._-]?
      (event|dead|death|died|deceased|relaps|recurr|progress|fail|disease|cull)
    """
)
# The number of a sample's repeated measurement.
REPLICATE = r"(rep(licate|etition)?|scan|run|spectrum|measurement).?(id|no|nr|num(ber)?)?"
# Anything that tells a sample's repeated records apart.
OCCASION = (
    REPLICATE
    + r"|day|date|week|time|year|visit|env(ironment)?|site|loc(ation)?|block|plot|fam(ily)?"
)


# Columns that name or describe the features, in a table with a row for each.

# The names of markers or of an array's probes, such as SNP, rs# and ID_REF.
MARKER = r"(marker|snp|probe.?set)s?(.?(id|name))?|rs(#|.?id)?|id.ref|hugo.symbol"
# The names of features of any kind, such as gene_id and Protein IDs.
FEATURE = (
    r"#?(gene|transcript|probe|otu|asv|feature|entrez|ensembl)"
    r"([ ._-]?(gene|id|name|symbol|description))*"
    r"|protein.?(ids?|groups?)|" + MARKER
)
# Starts the heading of a column of genes.
GENE_NAME = re.compile(r"(?i)hugo|gene(\b|_|id|name|symbol)")
# A second name for each feature, from which a repeated one can be completed.
FEATURE_IDENTIFIER = (
    r"(entrez|ensembl|db.?snp).*|((gene|probe).?)?(id|name|symbol)|gene|locus|description"
)
# Sought in the heading of a column of free text, which makes poor names.
FEATURE_DESCRIPTION = re.compile(r"(?i)descr|title|annot|function|product")
CHROMOSOME = r"#?chr(om(osome)?)?(.?id)?|lg|linkage.?group"
# A position on the chromosome, in any unit. Of several such columns, a physical one is preferred.
POSITION = r"(physical|genetic|map|chrom)?.?pos(ition)?(.{0,2}(bp|cm|mb)\)?)?|bp|start|\(?c\)?m|mb"
PHYSICAL_POSITION = r"(physical|chrom)?.?pos(ition)?.*|bp|start"
# Other facts about a marker, a gene or a peak of a mass spectrum.
FEATURE_ANNOTATION = (
    r"((major|minor|ref|alt|other|counted|(non.?)?effect).?)?alleles?(.?[ab012])?"
    r"|counted|polymorphism|strand|stop|end|flank|index|address"
    r"|maf|call.?rate|length|variant|qual|filter|info|format"
    r"|assembly\W?|cent(er|re)|(prot|assay|panel).?lsid|qc.?code"
    r"|(row.|average.)?(m/?z|rt|retention.?time)(.?\(min\))?"
)
# A marker's two alleles in one column, as in A/G.
ALLELES = r".*alleles.*|(snp.?)?allele|ref.alt|a1.a2|polymorphism"
# The allele whose copies a table counts, where the heading leaves no doubt of it.
COUNTED_ALLELE = r"counted|ea|(counted|effect|coded|tested|dosage).?allele"
# A marker's two alleles in two columns. Where one is usually counted, it is the second.
ALLELE_PAIRS = (
    (r"ref(erence)?(.?(allele|base))?", r"alt(ernat(iv)?e)?1?(.?(allele|base))?"),
    (r"allele.?a", r"allele.?b"),
    (r"allele.?1|a1", r"allele.?2|a2"),
    (r"allele.?0|a0", r"allele.?1|a1"),
    (r"major(.?allele)?", r"minor(.?allele)?"),
    (r"alt|nea|oa|(other|alt|ref|non.?(effect|coded)).?allele", COUNTED_ALLELE),
)
# The detection call or the p-value that an array writes beside each sample's values.
QUALITY_NAME = re.compile(
    r"(?i)(.*[ ._-])?((abs[ ._])?call|detection|(detection[ ._]?)?p[ ._-]?val(ue)?s?)([ ._]+\d+)?"
)
# Sought in headings. Each sample may have a column for each of several of these measures.
MEASURE_NAME = re.compile(
    r"(?i)intensity|ibaq|lfq|peptides|abundance|count|tpm|[fr]pkm|cpm|signal|area|ratio|beta|reads"
)
# The first cell of a header's second row, where a sample has its ID. The last two are TCGA's.
SECOND_HEADER_LABEL = re.compile(r"(?i)units?|wave(length|number).*|gene.id|composite element ref")


# Columns of a long table, which has a row for each sample and feature.

LONG_FEATURE = (
    FEATURE + r"|wave.?(length|number)s?.*|wl|nm|cm.?1|lambda|band|(raman.?)?shift.*"
    r"|m.?z|ppm|variable|locus|metabolite|compound|protein|analyte|assay"
)
LONG_VALUE = (
    r"values?|abs(orbance)?|(reflect|transmitt|abund)ance|intensity|signal|counts?"
    r"|expr(ession)?|calls?|gt|geno(type)?|dosage"
)


# The names of markers and genes.

# Starts a name that is surely a marker's, such as snp7 or rs123.
MARKER_NAME = re.compile(r"(?i)snp|rs\d|marker|chr|locus")
# HTSeq's and STAR's counts of the reads that fell in no gene.
READ_TOTAL = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)
# The months that are also the stems of genes' symbols.
_GENE_MONTH = r"feb|mar|apr|sept?|oct|nov|dec"
# The same months as Excel writes them in other European languages.
_FOREIGN_MONTH = r"f[eé]vr?|mrz|märz?|mrt|mars|avr|abr|set|okt|ott|out|dez|déc|dic"
# What Excel makes of genes such as SEPT2, MARCH1, OCT4 and DEC1, and R then makes of that. The
# groups serve to find the gene again. That is not done where `month` is foreign or is in digits,
# since either number of 9/2/2020 may be the month.
DATE_FROM_GENE = re.compile(
    rf"""(?ix)
    (?:
        # 2-Sep, X2.Sep, 2-Sep-20 and 9/2/2020
        X? (?P<day>\d\d?) [-./ ] \ ?
        (?P<month> {_GENE_MONTH} | {_FOREIGN_MONTH} | \d\d? (?= [-./]20\d\d\b | /\d\d\b ) )
        \.? (?:[-./ ]\d+)?
        # Sep-02 and Sep-2. But Oct-4 is a protein's usual name.
        | (?!oct-\d$) (?P<month_first> {_GENE_MONTH} | {_FOREIGN_MONTH}) [-./ ] (?P<day_last>\d\d?)
        # 2020-09-02
        | 20\d\d [-/] (?P<month_number>0[2349]|1[012]) [-/] (?P<iso_day>\d\d)
    )
    (?:[ T]0?0:00(?::00)?)?  # midnight
    (?:\#\d+)?  # the number that a repeated name is given
    """
)
# Excel counts days from 1900. These are the years from 2000 to 2039.
_EXCEL_DAYS = range(36526, 51136)


def dates_from_genes(names: Sequence[str]) -> list[str]:
    """List the features' names that Excel may have made of genes, by reading them as dates.

    A date may be left as its count of days, such as 44076. Entrez's genes have such numbers too,
    so they are listed only if no other name is a number.
    """
    numbers = [name for name in names if name.isdecimal()]
    are_days = all(len(name) == 5 and int(name) in _EXCEL_DAYS for name in numbers)
    dates = [name for name in names if DATE_FROM_GENE.fullmatch(name)]
    return dates + numbers if are_days else dates


# The names of a spectrum's points.

# cm-1, cm^-1, cm⁻¹, 1/cm and /cm, and what R makes of the first two.
_PER_CM = r"cm\W{0,3}[1¹][)}]?|cm_1|(?<!\d)1/cm|/cm"
_UNIT = rf"(?:[ ._(\[]*(?:nm|[uµ]m|ppm|{_PER_CM})[.)\]]?)?"
# A number, perhaps with a prefix or a unit, as in X1100 or 1100 nm. The first group is the number.
WAVELENGTH = re.compile(
    rf"(?i)(?:x|wl_?|nm|ppm_?)?((?:(?<!\w)[-+])?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?){_UNIT}"
)
# The same after any one word, as in nir_1100 or Abs (1100 nm).
NAMED_BAND = re.compile(rf"[^\W\d]+[ ._(\[]{{0,2}}([0-9]{{3,5}}(?:\.[0-9]+)?){_UNIT}[)\]]?")
# Sought in the name of the vector that holds the wavelengths, in a file of R's or MATLAB's.
AXIS_NAME = re.compile(r"(?i)wave|axis|lambda|shift|ppm|\b(wl|wn|nm)")
