"""The table of candidates: weighing them, and choosing one.

`benchmarks/rules.py` takes each rule out in turn. Its table is in docs/explanation/accuracy.md.
"""

from collections.abc import Callable, Sequence

import numpy as np

from component_lasso.families.losses import deviances, divergences
from component_lasso.runtime.arrays import Array
from component_lasso.search.cross_validation import RECOMBINATIONS, PathSearch
from component_lasso.search.folds import ONE_MISTAKE, Folds, standard_error
from component_lasso.search.major_effects import MajorEffects
from component_lasso.search.method import Cut
from component_lasso.search.policy import SelectionRule

Table = dict[str, Array]  # one row a candidate
# These columns place a candidate in the search, and are no part of the result.
PRIVATE_COLUMNS = "track", "cut", "step", "predictor"

# The average's weights are the likelihood to this power, as the folds overstate what is known.
# It gains 1% on numbers, and a sixth on the worst set.
_TEMPERING = 1 / 4
# The major effects tune themselves, so they stand for a whole path of this many penalties.
_MAJOR_EFFECTS_PRIOR = 21
# The lightest candidates, up to this total weight, are not refitted. That only saves time.
_NEGLIGIBLE_WEIGHT = 1e-3
# To be sparser, a model may give up at most this share of what the average predicts.
# Without this limit a weak signal gets no feature, and survival models rank far worse.
_SIGNAL_FOR_SPARSITY = 0.03
# Errors that agree to this many digits are a tie, which the simpler candidate wins.
_DIGITS = 11


def tabulate(tracks: Sequence[PathSearch], cuts: Sequence[Cut], curves: Array) -> Table:
    """List each fitted candidate on the marked `curves`, which are (recombinations, cuts)."""
    blocks = []
    for number, track in enumerate(tracks):
        at = method, cut, step = np.nonzero(np.isfinite(track.error[..., 0]) & curves[:, :, None])
        block = {
            "track": np.full(cut.size, number),
            "cut": cut,
            "step": step,
            "predictor": track.predictor[at],
            "recombine": np.array(RECOMBINATIONS)[method],
            "linkage": np.array([each.linkage or "given" for each in cuts])[cut],
            "n_components": np.array([each.n_components for each in cuts])[cut],
            "threshold": np.array([each.threshold for each in cuts], float)[cut],
            "l1_ratio": np.full(cut.size, track.l1_ratio),
            "alpha": track.alphas[step],
            "n_nonzero": track.nonzero[at],
            "converged": track.kkt_violation[cut, step] <= 1,
            "major_effects": np.zeros(cut.size, bool),
        }
        by_fold = {"error": track.error[at]}
        if track.policy.choice.scorer:
            by_fold["score"] = track.score[at]
        blocks.append(block | _summaries(by_fold, track.folds.shares))
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _summaries(by_fold: Table, shares: Array) -> Table:
    """Give the columns of each measure, whose values are (candidates, folds)."""
    columns = {}
    for name, values in by_fold.items():
        columns[f"mean_{name}"] = values @ shares
        columns[f"std_{name}"] = standard_error(values, shares)
    for name, values in by_fold.items():
        columns |= {f"split{k}_{name}": of_fold for k, of_fold in enumerate(values.T)}
    return columns


def with_major_effects(table: Table, folds: Folds, candidate: MajorEffects) -> Table:
    """Add that candidate's row. Its settings are those of its background, which is plain ridge."""
    predictor = candidate.out_of_fold(folds)[None]
    uncut = np.flatnonzero(table["n_components"] == 1)[:1]
    row = {name: column[uncut] for name, column in table.items()}
    row |= _summaries({"error": folds.errors(predictor)}, folds.shares)
    row["predictor"] = predictor[..., folds.compared_rows]
    settings = {
        "step": 0,
        "recombine": "none",
        "l1_ratio": 0.0,
        "alpha": candidate.alpha,
        "n_nonzero": folds.whole.penalised.sum(),
        "converged": True,
        "major_effects": True,
    }
    row |= {name: np.array([value]) for name, value in settings.items()}
    return {name: np.concatenate([table[name], row[name]]) for name in table}


def model_weights(table: Table, folds: Folds, choice: SelectionRule, eligible: Array) -> Array:
    """Give each candidate's share of the model, or of the average that a panel learns from."""
    best = ridge_if_separable(table, folds) if choice.ridge_if_separable else None
    if choice.model in ("average", "panel"):
        return average_weights(table, folds) if best is None else only(table, best)
    error = table["mean_error"]
    spread = table["std_error"]
    if choice.scorer:
        error = -table["mean_score"]
        spread = table["std_score"]
    error = np.where(eligible, error, np.nan)
    calibrates = choice.calibrates and best is None
    if np.isnan(error).all():
        raise ValueError(
            "The scorer gave no finite score; a fold may lack a class or an event. "
            "Use fewer folds, or leave scoring out."
        )
    if choice.model == "least_error":
        best = _simplest(table, error, np.nanmin(error))
    elif best is None:
        best = nearest_to_average(table, folds)
    if choice.select == "1se":
        best = _simplest(table, error, error[best] + spread[best])
    if choice.select == "1se" and choice.model == "nearest_to_average":
        best = min([best, *_plain_1se(table, error)], key=lambda row: table["n_nonzero"][row])
    if calibrates:  # by the same fit with a cross-fitted slope
        same = np.all([table[name] == table[name][best] for name in ("track", "cut", "step")], 0)
        best = int(next(iter(np.flatnonzero(same & (table["recombine"] == "crossfit"))), best))
    return only(table, best)


def only(table: Table, row: int) -> Array:
    """Give the weights that pick one candidate."""
    weights = np.zeros(table["alpha"].size)
    weights[row] = 1
    return weights


def _simplest(table: Table, error: Array, limit: float) -> int:
    """Take, within the limit, the fewest coefficients, then components, then the largest alpha."""
    rows = np.flatnonzero(error <= limit + abs(limit) * 10.0**-_DIGITS)
    keys = -table["alpha"][rows], table["n_components"][rows], table["n_nonzero"][rows]
    return int(rows[np.lexsort(keys)[0]])


def _plain_1se(table: Table, error: Array) -> list[int]:
    """List the row that glmnet's lambda.1se would take among the plain elastic nets, if any.

    No short list may be longer, however much better a fit with weights predicts.
    """
    plain = np.where(table["recombine"] == "none", error, np.nan)
    if np.isnan(plain).all():
        return []
    least = np.nanargmin(plain)
    return [_simplest(table, plain, plain[least] + table["std_error"][least])]


def likelihoods(errors: Array, folds: Folds) -> Array:
    """Give the tempered likelihood of each of these mean errors, over that of the least."""
    behind = np.log1p((errors - errors.min()) / folds.noise_level(errors.min()))
    return np.exp(-_TEMPERING * folds.size / 2 * behind)


def average_weights(table: Table, folds: Folds) -> Array:
    """Weigh the candidates. For least squares, that is prior * (error / least) ** (-rows / 8)."""
    prior = _count_as_one(table, "track", table["l1_ratio"] > 0)
    prior *= _count_as_one(table, "cut", table["n_components"] > 1)
    prior[table["major_effects"]] = _MAJOR_EFFECTS_PRIOR
    weights = likelihoods(table["mean_error"], folds) * _with_null_model(table, prior)
    ordered = np.sort(weights)
    smallest = ordered[np.searchsorted(np.cumsum(ordered), _NEGLIGIBLE_WEIGHT * weights.sum())]
    weights[weights < smallest] = 0
    return weights / weights.sum()


def _count_as_one(table: Table, name: str, is_among: Array) -> Array:
    """Give a prior under which the marked rows' settings of `name` together count as one.

    It keeps the established models from being outnumbered, which gains up to a fifth on some sets.
    """
    return np.where(is_among, 1 / max(len(set(table[name][is_among].tolist())), 1), 1)


def _with_null_model(table: Table, prior: Array) -> Array:
    """Count the model without features for as much as all candidates with in-sample weights.

    Those weights undo the penalty's shrinkage, so none of their candidates is cautious. This gains
    1% on noise.
    """
    is_in_sample = table["recombine"] == "nnls"
    is_null = table["n_nonzero"] == 0
    if is_in_sample.all() or not is_null.any():
        return prior
    return np.where(is_null, prior + prior[is_in_sample].sum() / is_null.sum(), prior)


def nearest_to_average(table: Table, folds: Folds) -> int:
    """Take the sparsest member that predicts about as nearly like the average as any does.

    The least error of many owes its place partly to the noise in y. The distance to the average
    has none of that noise: it is the error that a candidate would add if the average were right.
    That gains 2% over the least error.
    """
    weights = average_weights(table, folds)
    members = np.flatnonzero(weights)
    predictors = table["predictor"][members]
    average = np.tensordot(weights[members], predictors, 1)
    distance, slack = distances(folds, average, predictors, table["mean_error"].min())
    near = np.flatnonzero(distance <= distance.min() + slack)
    # Rounded, so that candidates that are the same model go by their order in the table.
    closeness = np.round(distance[near] / (table["mean_error"].max() or 1), _DIGITS)
    return int(members[near[np.lexsort((closeness, table["n_nonzero"][members[near]]))[0]]])


def distances(
    folds: Folds, average: Array, predictors: Array, least_error: float
) -> tuple[Array, float]:
    """Give each predictor's distance from the average, and a difference that does not matter.

    Both are on the compared rows. The data cannot see less than one row's share of the noise. But
    a weak signal is all that small, so the difference must be a small share of the signal too.
    """
    null = folds.null_predictor[:, folds.compared_rows]
    outcome = folds.held_out.take(folds.compared_rows)
    with_null = np.concatenate([predictors + null, null[None]])
    found = divergences(folds.whole.family, outcome, average + null, with_null)
    unseen = folds.noise_level(least_error) / folds.size
    return found[:-1], max(min(unseen, _SIGNAL_FOR_SPARSITY * found[-1]), 0)


def ridge_if_separable(table: Table, folds: Folds) -> int | None:
    """Take plain ridge's best row, if the classes are so far apart that the folds hold no mistake.

    They then cannot tell a safe candidate from a lucky one, and ridge leans on no one feature.
    That halves the deviance on such sets.
    """
    is_ridge = (table["l1_ratio"] == 0) & (table["recombine"] == "none")
    is_separable = table["mean_error"].min() * folds.size < ONE_MISTAKE
    if not (folds.whole.family.most_classes and is_separable and is_ridge.any()):
        return None
    return int(np.where(is_ridge, table["mean_error"], np.inf).argmin())


def unseen_predictor(
    folds: Folds, predictors: Array, errors: Array, weigh: Callable[[Array], Array]
) -> Array:
    """Predict the compared rows, each by a model that it had no say in, as (outputs, rows).

    The winner's own errors are small partly by luck, which is why it won. So each part of the rows
    gets the candidates' `predictors` as `weigh` would weigh their `errors` on the other parts.
    """
    rows = folds.compared_rows
    unseen = np.empty(predictors.shape[1:])
    whole = predictors + folds.null_predictor[:, rows]
    losses = deviances(folds.whole.family, folds.held_out.take(rows), whole)
    shares = folds.held_out.shares[rows]
    for own in folds.compared_parts:
        others = np.maximum(errors - losses[:, own] @ shares[own], 0)
        others /= max(1 - shares[own].sum(), np.finfo(float).eps)
        unseen[:, own] = np.tensordot(weigh(others), predictors[..., own], 1)
    return unseen
