"""Grids of strengths, and cross-validation for the estimators."""

import numbers
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, MethodMapping, process_routing

from .. import _core
from .._arrays import Floats, Positions, count, flag, floats, number, optional_count, positions
from .._options import Ticker
from .._solution import VectorSolution
from .base import Linear, Model, Regression, fit_models
from .scoring import Data, resolve, scorer, takes_weights

# The strengths, or their number and their range.
Strengths = Floats | tuple[int | None, float]


def seed(random_state: Any) -> int:
    """The core's seed. ``None`` is 0, so that a fit is the same every time."""
    if random_state is None or isinstance(random_state, numbers.Integral):
        return count(random_state or 0, "random_state")
    return int(check_random_state(random_state).randint(2**31))


def strengths(alphas: Any, eps: Any) -> Strengths:
    if alphas is None or isinstance(alphas, numbers.Integral):
        return optional_count(alphas, "alphas"), number(eps, "eps")
    return floats(alphas, "alphas")


def progress_of(work: str) -> Callable[[int, int], None]:
    ticker = Ticker()
    return lambda done, total: ticker.show(f"{work}, {done} of {total} fits")


def _rows(part: Any) -> Positions:
    return positions(np.flatnonzero(part) if np.asarray(part).dtype == bool else part, "a fold")


@dataclass
class _Validation:
    """The core's ``CrossValidation``, with its grid."""

    strengths: Strengths
    folds: list[tuple[Positions, Positions]]
    l1_ratios: list[float]
    one_se: bool
    relax: bool
    max_features: int | None
    keep: bool
    scoring: Any
    score_weights: Floats | None
    progress: Callable[[int, int], None] | None


class Validating(Linear):
    """Chooses ``alpha`` and ``l1_ratio`` by cross-validation."""

    alpha_: float
    alpha_min_: float
    alpha_1se_: float
    alphas_: Floats
    # Pickles from 0.1.0 have none of their own.
    scoring: Any = None
    relax: bool = False
    keep: bool = False
    max_features: int | None = None
    # It is the splitter that uses them.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": UNUSED}

    def get_metadata_routing(self) -> Any:
        """Metadata goes to the splitter, and to a scorer of scikit-learn's, if they request it."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        # Pairs of rows request nothing, and check_cv would use up a generator of them.
        splitter = check_cv(self.cv if hasattr(self.cv, "split") else None)
        router.add(splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split"))
        if (own := scorer(self)) is not None:
            router.add(scorer=own, method_mapping=MethodMapping().add(caller="fit", callee="score"))
        return router

    def _routed(self, X: Any, y: Any, weights: Floats | None, offset: Any, groups: Any, params: Any) -> Data:
        """Without routing, the splitter gets the groups, and a scorer the weights if it can take them."""
        weighing = {} if weights is None else {"sample_weight": weights}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(
                self, "fit", **params, **weighing, **({} if groups is None else {"groups": groups})
            )
            return Data(X, y, offset, routed.splitter.split, {} if scorer(self) is None else routed.scorer.score)
        if params:
            needed = "is only supported if enable_metadata_routing=True, which sklearn.set_config sets"
            raise ValueError(f"Passing extra keyword arguments to {type(self).__name__}.fit {needed}: {set(params)}")
        own = scorer(self)
        if groups is not None and not hasattr(self.cv, "split"):
            warnings.warn(
                "groups is ignored unless cv is a splitter, so the rows of one group may be both trained on and held "
                "out, which favours too weak a penalty: give cv=GroupKFold() or StratifiedGroupKFold()",
                stacklevel=3,
            )
            groups = None
        for_splitter = {} if groups is None else {"groups": groups}
        return Data(X, y, offset, for_splitter, weighing if own is not None and takes_weights(own) else {})

    def _splits(self, data: Data) -> Any:
        return check_cv(self.cv).split(data.X, data.y, **data.for_splitter)

    def _even_splits(self, kinds: Any, y: Any, data: Data) -> list[Any]:
        """For a number as ``cv``, shuffled folds, stratified by the kind of each row."""
        if self.cv is None or isinstance(self.cv, numbers.Integral):
            folds = optional_count(self.cv, "cv")
            if len(kinds) == 1:
                raise ValueError("there is 1 sample, and cross-validation needs more")
            return _core.folds(kinds.astype(np.float64), folds, seed(self.random_state))
        return list(check_cv(self.cv, y, classifier=True).split(data.X, y, **data.for_splitter))

    def _validate(
        self, models: list[Regression], splits: Any, data: Data, score_weights: Floats | None = None
    ) -> tuple[list[Model], Floats]:
        """Sets the chosen strength and the curve. Returns the fits there, one for each of the models that share it, and
        the held-out losses by ratio, strength and fold. ``score_weights`` replace the models' in a built-in score."""
        folds = [(_rows(train), _rows(test)) for train, test in splits]
        ratios = floats(self._setting("l1_ratio", 1.0), "l1_ratio", (0, 1)).reshape(-1).tolist()
        grid = strengths(self.alphas if self._setting("n_alphas", None) is None else self.n_alphas, self.eps)
        scoring = resolve(self, data, [test for _, test in folds])
        one_se, relax, keep = (flag(getattr(self, name), name) for name in ("one_se", "relax", "keep"))
        limit = optional_count(self.max_features, "max_features")
        shown = progress_of("cross-validation") if self.verbose else None
        validation = _Validation(grid, folds, ratios, one_se, relax, limit, keep, scoring.of_core, score_weights, shown)
        # Of the estimators that cross-validate, only the classifiers have classes.
        fitted = fit_models(models, validation, self._options(), np.asarray(self._setting("classes_", ())).tolist())
        found = fitted[0].fields

        grids = np.array(found["alphas"])
        self._chosen_alphas = grids[found["winner"]]
        self.cv_mean_ = scoring.reported(found["mean"])
        self.cv_standard_error_ = abs(scoring.scale) * np.array(found["standard_error"])
        self.gamma_ = np.float64(found["blend"])
        self.alpha_ = self._chosen_alphas[found["chosen"]]
        self.alpha_min_, self.alpha_1se_ = self._chosen_alphas[[found["best"], found["one_se"]]]
        self.cv_nonzeros_ = np.array(found["nonzeros"])
        self.alphas_ = grids if isinstance(grid, tuple) and len(grids) > 1 else grids[0]
        if "l1_ratio" in vars(self):
            self.l1_ratio_ = np.float64(ratios[found["winner"]])
        for name in ("coef_path_", "held_out_"):
            self.__dict__.pop(name, None)
        if keep:
            self._keep_paths(fitted)
        return fitted, scoring.reported(found["losses"]).swapaxes(1, 2)

    def _keep_paths(self, fitted: list[Model]) -> None:
        """The outputs come first in the one and last in the other, if there are several."""
        paths = [np.stack([VectorSolution(fit).x.T for fit in model.fields["path"]], axis=-1) for model in fitted]
        held_out = [model.fields["held_out"].reshape(len(model.regression.y), -1) for model in fitted]
        self.coef_path_ = paths[0] if len(paths) == 1 else np.stack(paths)
        means = np.hstack(held_out)
        # Fits against the rest are normalised, as in `predict_proba`.
        means = means / means.sum(axis=1, keepdims=True) if len(fitted) > 1 else means
        self.held_out_ = means[:, 0] if self.coef_path_.ndim == 2 else means
