"""What every estimator here shares: parameters, repr, logging and saving."""

import html
import inspect
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from typing import Any, Self

import mne
from sklearn.base import BaseEstimator

from ._checks import check_option
from ._data import Channels, InputSpec
from ._docs import fill_doc
from ._threads import computing

logger = logging.getLogger("mne")
Verbose = bool | str | int | None
_LONGEST_VALUE = 60  # characters of one argument in a repr, to keep it on a line
_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL")
_inside_fit: ContextVar[bool] = ContextVar("inside_fit", default=False)


class Estimator(BaseEstimator):
    """A scikit-learn estimator that says what its fit found, and can be saved.

    Its fitted state, which is also what a file holds, is the attributes ending in "_".
    """

    _takes_nan: Any = False  # as lost samples

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._takes_nan
        return tags

    def _findings(self) -> dict[str, str]:
        """Return what the fit found, by topic. Only called after a fit."""
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return any(name.endswith("_") for name in vars(self))

    def set_params(self, **params: Any) -> Self:
        """Set parameters, as in scikit-learn.

        Parameters
        ----------
        **params : dict
            New values. Those of a nested estimator are named ``part__parameter``.

        Returns
        -------
        self : instance
            This estimator.
        """
        for key in params:
            part, nested, _ = key.partition("__")
            value = params.get(part, getattr(self, part, self))
            if nested and not hasattr(value, "set_params"):
                example = "RobustCSP()" if part == "spatial_filter" else "WishartMDE()"
                raise ValueError(
                    f"Cannot set {key}, because {part} is {value!r}. Pass an "
                    f"instance instead, such as {part}={example}."
                )
        return super().set_params(**params)

    @fill_doc
    def save(self, fname: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the estimator to an HDF5 file, for :func:`read_model`.

        %(file)s
        """
        from ._io import write_model  # it imports every estimator

        write_model(self, fname, overwrite)

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        found = "not fitted"
        if self.__sklearn_is_fitted__():
            found = self._summary()
        return f"<{_call(self)} | {found}>"

    def _repr_html_(self) -> str:
        found = {"state": "not fitted"}
        if self.__sklearn_is_fitted__():
            found = self._findings()
        rows = "".join(
            f"<tr><th>{html.escape(topic)}&emsp;</th><td>{html.escape(text)}</td></tr>"
            for topic, text in found.items()
        )
        title = f"<code>{html.escape(_call(self))}</code>"
        return f'<table><tr><th colspan="2">{title}</th></tr>{rows}</table>'

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def _summary(self) -> str:
        found = self._findings()
        if bad := getattr(self, "bad_channels_", None):  # old files lack it
            found["bad channels"] = channel_list(bad)
        return ", ".join(f"{topic}: {text}" for topic, text in found.items())

    @contextmanager
    def _fitting(self, verbose: Verbose) -> Iterator[None]:
        """Start from no state, and log one line. On failure, put the old state back."""
        before = dict(vars(self))
        logs = logs_info(verbose) and not _inside_fit.get()
        for name in before:
            if name.endswith("_"):
                delattr(self, name)
        token = _inside_fit.set(True)
        try:
            with computing():
                yield
        except BaseException:
            self.__dict__ = before
            raise
        finally:
            _inside_fit.reset(token)
        if logs:
            log_line(f"Fitted {type(self).__name__}. {self._summary()}")


class EpochsEstimator(Estimator):
    """An estimator whose input is trials of signals."""

    input_: InputSpec

    @property
    def channels_(self) -> Channels:
        """The channels that the fit used."""
        return self.input_.channels

    @property
    def n_features_in_(self) -> int:
        """The number of channels in the input of the fit, picked or not."""
        return self.channels_.n_recorded

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


def _call(estimator: Estimator) -> str:
    """Return the constructor call, with the arguments that were changed."""
    arguments = []
    for name, parameter in inspect.signature(type(estimator)).parameters.items():
        value = getattr(estimator, name)
        text = _call(value) if isinstance(value, Estimator) else repr(value)
        if len(text) > _LONGEST_VALUE or "\n" in text:
            text = f"{type(value).__name__}(...)"
        if text != repr(parameter.default):
            arguments.append(f"{name}={text}")
    return f"{type(estimator).__name__}({', '.join(arguments)})"


def channel_list(reasons: dict[str, str]) -> str:
    """Return channels as text, each with its reason."""
    return ", ".join(f"{name} ({reason})" for name, reason in reasons.items())


def logs_info(verbose: Verbose) -> bool:
    """Tell whether MNE's ``verbose`` argument lets a line of information through."""
    if verbose is None:
        return logger.isEnabledFor(logging.INFO)
    if isinstance(verbose, bool):
        return verbose
    if isinstance(verbose, int):
        return verbose <= logging.INFO
    check_option("verbose", str(verbose).upper(), _LEVELS)
    return verbose.upper() in _LEVELS[:2]


def log_line(message: str) -> None:
    """Log a line whatever MNE's level is, which other threads may be relying on."""
    logger.handle(logger.makeRecord("mne", logging.INFO, "", 0, message, (), None))


@contextmanager
def log_level(verbose: Verbose) -> Iterator[None]:
    """Apply MNE's ``verbose`` argument, of which None changes nothing."""
    if verbose is None:
        yield
    else:
        with mne.use_log_level(verbose):
            yield
