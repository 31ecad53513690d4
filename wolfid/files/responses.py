"""Reading a frequency response from a table or a set of arrays."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array, one_of
from wolfid.atomic import PathLike
from wolfid.errors import OptionError, SignalError
from wolfid.files.columns.names import is_frequency, vocabulary, words
from wolfid.files.columns.table import Column, Table, listing, select
from wolfid.files.columns.units import hertz_per
from wolfid.files.formats.opening import read_table, source_name
from wolfid.files.options import ReadOptions, ResponseOptions, Selector, is_declined
from wolfid.wording import counted

_DECIBELS = vocabulary("db dbv dbm dbfs dbr dbu dbspl spl decibel decibels")
_DEGREES = vocabulary("deg degs degree degrees grad ° º")
_RADIANS = vocabulary("rad rads radian radians")
_ROLE_WORDS = {
    "gain": _DECIBELS | vocabulary("gain mag magnitude abs modulus betrag ratio"),
    "amplitude": vocabulary("amplitude ampl amp level response"),
    "phase": _DEGREES | _RADIANS | vocabulary("phase angle ang arg phi ph pha"),
    "real": vocabulary("re real"),
    "imag": vocabulary("im imag imaginary"),
    "weights": vocabulary("weight weights weighting wt w"),
    "spectrum": vocabulary("cross spec spectrum psd csd fft coh coherence"),
}
_PER_SAMPLE = {"rad/sample": 1 / math.tau, "cycles/sample": 1.0}


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """A response at rising frequencies in hertz, with every value finite.

    `values` is complex, or real and linear where the file gives the magnitude alone. `fs` is the
    sample rate if the file or the user gave one.
    """

    frequencies: Array
    values: NDArray[Any]
    weights: Array | None
    fs: float | None
    name: str
    notes: tuple[str, ...]

    @property
    def has_phase(self) -> bool:
        return bool(np.iscomplexobj(self.values))


def read_response(
    path: PathLike,
    *,
    output: Selector | None = None,
    columns: ResponseOptions | None = None,
    options: ReadOptions | None = None,
) -> Response:
    """Read a frequency response. `output` chooses among several, like `columns.magnitude`."""
    options = options or ReadOptions()
    table = read_table(path, options)
    return response_of(table, source_name(path), output, columns or ResponseOptions(), options.fs)


def response_of(
    table: Table, source: str, output: Selector | None, given: ResponseOptions, fs: float | None
) -> Response:
    notes = list(table.notes)
    axis = _frequency_column(table.columns, given, source)
    choice = _Choice(
        [one for one in table.columns if one is not axis and len(one.values) == len(axis.values)],
        source,
    )
    weights = choice.take(given.weights, "weights")
    with np.errstate(all="ignore"):
        values, used = _values(choice, given, given.magnitude or output, notes)
    frequencies, rate = _in_hertz(axis, given.frequency_unit, fs or table.fs, notes)
    # An analyser's header may give a rate or increment that has nothing to do with the response.
    if fs is None and rate and np.fmax.reduce(frequencies) > 0.5001 * rate and table.fs:
        rate = None
    notes.append(
        f"Response: {' and '.join(column.label for column in used)} over {axis.label}"
        + (f", weighted by {weights.label}." if weights else ".")
    )
    usable = np.isfinite(frequencies) & (frequencies >= 0) & np.isfinite(values)
    if weights:
        usable &= np.isfinite(_real(weights))
        if (negative := np.flatnonzero(weights.values < 0)).size:
            raise SignalError(
                f"{source}: the weight at {table.locate(int(negative[0]))} is "
                f"{weights.values[negative[0]]:g}. Weights cannot be negative. Choose another "
                "column with --weights, or pass --weights none."
            )
    if usable.sum() < 2:
        raise SignalError(f"{source} has under two complete rows. Check the columns chosen.")
    if not usable.all():
        notes.append(
            f"Left out {counted(int((~usable).sum()), 'row')} with a gap or a negative frequency."
        )
    rows = np.flatnonzero(usable)[np.argsort(frequencies[usable], kind="stable")]
    return Response(
        frequencies=frequencies[rows],
        values=values[rows],
        weights=weights.values[rows] if weights else None,
        fs=rate,
        name=used[0].label,
        notes=tuple(notes),
    )


@dataclass
class _Choice:
    """The columns that have no role yet."""

    free: list[Column]
    source: str

    def called(self, role: str) -> list[Column]:
        return [column for column in self.free if _ROLE_WORDS[role] & _terms(column)]

    def take(
        self, selector: Selector | None, role: str, like: Column | None = None
    ) -> Column | None:
        """Remove and return the selected column, or else the one named for the role."""
        found = self.called(role)
        if selector is not None:
            found = [] if is_declined(selector) else [select(self.free, selector, self.source)]
        elif like and len(found) > 1:
            found = [column for column in found if _tag(column) == _tag(like)] or found
        return self.only(found, role)

    def only(self, found: list[Column], flag: str) -> Column | None:
        if len(found) > 1:
            raise OptionError(
                f"{self.source} has several candidates for --{flag}: {listing(found)}. "
                f"Choose one with --{flag}."
            )
        self.free = [column for column in self.free if not found or column is not found[0]]
        return found[0] if found else None


def _terms(column: Column) -> set[str]:
    terms = {*words(column.name), *words(column.unit), column.unit.lower()}
    return (
        terms
        | _DECIBELS & set(column.name.lower().replace("_", " ").split())
        | ({"db"} if "dB" in column.name + column.unit else set())
    )


def _tag(column: Column) -> list[str]:
    """Return what a name says besides its role: ["ch", "3"] for "CH3 Phase"."""
    return [one for one in words(column.name) if not any(one in v for v in _ROLE_WORDS.values())]


def _real(column: Column) -> Array:
    if np.iscomplexobj(column.values):
        raise OptionError(f"{column.label} is complex. Choose it with --magnitude alone.")
    return column.values


def _frequency_column(columns: list[Column], given: ResponseOptions, source: str) -> Column:
    if given.frequency is not None:
        return select(columns, given.frequency, source)
    named = [column for column in columns if is_frequency(column.name, column.unit)]
    for column in named or columns[:1]:
        steps = np.diff(column.values.real[np.isfinite(column.values)])
        is_timed = any(word in ("time", "t") for word in words(column.name))
        if not is_timed and (named or (steps > 0).all() or (steps < 0).all()):
            return column
    raise OptionError(
        f"{source} has no plain column of frequencies. Choose one with --frequency: "
        f"{listing(columns)}."
    )


def _values(
    choice: _Choice, given: ResponseOptions, selector: Selector | None, notes: list[str]
) -> tuple[NDArray[Any], list[Column]]:
    if given.real or given.imag or (selector is None and choice.called("imag")):
        real = choice.take(given.real, "real")
        imag = choice.take(given.imag, "imag", like=real)
        if real is None or imag is None:
            raise OptionError("Real and imaginary parts go together. Give --real and --imag.")
        return _real(real) + 1j * _real(imag), [real, imag]
    magnitude = choice.take(selector, "gain") if selector else _magnitude_column(choice, given)
    if magnitude is None:
        raise OptionError(
            f"{choice.source} does not say what its columns hold: {listing(choice.free)}. "
            "Choose with --magnitude and --phase, or with --real and --imag."
        )
    if np.iscomplexobj(magnitude.values):
        values = magnitude.values
        return np.abs(values) if is_declined(given.phase) else values, [magnitude]
    gains = _linear(magnitude, given.magnitude_unit, notes)
    phase = choice.take(given.phase, "phase", like=magnitude)
    if phase is None and given.phase is None and len(choice.free) == 1 and not choice.free[0].name:
        phase = choice.free[0]
    if phase is None:
        notes.append("No phase is used. If the file has one, choose it with --phase.")
        return gains, [magnitude]
    return gains * np.exp(1j * _in_radians(phase, given.phase_unit, notes)), [magnitude, phase]


def _magnitude_column(choice: _Choice, given: ResponseOptions) -> Column | None:
    spectra, phases = choice.called("spectrum"), choice.called("phase")
    found = [column for column in choice.free if np.iscomplexobj(column.values)]
    found = found or choice.called("gain") or choice.called("amplitude")
    found = [column for column in found if column not in phases]
    found = [column for column in found if column not in spectra] or found
    if len(phases) == 1:
        found = [column for column in found if _tag(column) == _tag(phases[0])] or found
    if len({tuple(_tag(column)) for column in found}) == 1:
        # One response, listed both in decibels and as a ratio.
        found = [column for column in found if _DECIBELS & _terms(column)][:1] or found
    if not found:
        others = [column for column in choice.free if column not in phases]
        is_polar = given.magnitude_unit or given.phase_unit or given.phase
        found = others[:1] if len(others) == 1 or (len(others) == 2 and is_polar) else []
    return choice.only(found, "magnitude")


def _linear(column: Column, unit: str | None, notes: list[str]) -> Array:
    values, terms = _real(column), _terms(column)
    has_negatives = bool((values < 0).any())
    if unit is not None:
        in_decibels = one_of(unit.lower(), ("db", "linear"), "magnitude unit") == "db"
    elif terms & _DECIBELS or column.unit or terms & {"lin", "linear", "abs", "ratio"}:
        in_decibels = bool(terms & _DECIBELS)
    elif has_negatives or terms & {"mag", "magnitude", "amplitude", "ampl", "amp", "modulus"}:
        in_decibels = has_negatives
        notes.append(
            f"{column.label} has no unit and is taken as {'dB' if in_decibels else 'linear'}. "
            "Change that with --magnitude-unit."
        )
    else:
        raise OptionError(
            f"{column.label} runs from {np.fmin.reduce(values):g} to {np.fmax.reduce(values):g}, "
            "in dB or as a ratio. Say which with --magnitude-unit db or --magnitude-unit linear."
        )
    if has_negatives and not in_decibels:
        raise OptionError(
            f"{column.label} goes down to {np.fmin.reduce(values):g}, which a linear magnitude "
            "cannot. Pass --magnitude-unit db, or choose another column with --magnitude."
        )
    return 10 ** (values / 20) if in_decibels else values


def _in_radians(column: Column, unit: str | None, notes: list[str]) -> Array:
    values, terms = _real(column), _terms(column)
    if unit is not None:
        spelling = unit.lower()
        spelling = spelling[:3] if spelling in ("degrees", "radians") else spelling
        in_degrees = one_of(spelling, ("deg", "rad"), "phase unit") == "deg"
    elif terms & (_DEGREES | _RADIANS):
        in_degrees = bool(terms & _DEGREES)
    else:
        reach = np.fmax.reduce(np.abs(values))
        leap = np.fmax.reduce(np.abs(np.diff(values)), initial=0)
        in_degrees = bool(reach > math.tau + 0.01)
        # Unwrapped radians also pass 2π, but never by more than π in a step.
        if in_degrees and leap <= math.pi and reach < 40:
            raise OptionError(
                f"{column.label} reaches {reach:g}, in degrees or in unwrapped radians. "
                "Say which with --phase-unit deg or --phase-unit rad."
            )
        notes.append(
            f"{column.label} has no unit and is taken as {'degrees' if in_degrees else 'radians'}."
            " Change that with --phase-unit."
        )
    return np.radians(values) if in_degrees else values


def _in_hertz(
    column: Column, unit: str | None, fs: float | None, notes: list[str]
) -> tuple[Array, float | None]:
    # A complex table, as circuit simulators write, has complex frequencies too.
    values, name_words = column.values.real, words(column.name)
    suffix = column.name.replace(" ", "_").rpartition("_")[2]
    unit = unit or column.unit or (suffix if hertz_per(suffix) else "")
    if not unit and {"w", "omega", "rad", "rads"} & set(name_words):
        if "sample" not in name_words and np.fmax.reduce(values) <= math.pi + 1e-6:
            raise OptionError(
                f"{column.label} ends at {np.fmax.reduce(values):g}. Say whether that is per "
                "second or per sample with --frequency-unit rad/s or --frequency-unit rad/sample."
            )
        unit = "rad/sample" if "sample" in name_words else "rad/s"
        notes.append(f"{column.label} is taken as {unit}. Change that with --frequency-unit.")
    elif not unit:
        unit = "Hz"
        notes.append(f"{column.label} is taken as Hz. Change that with --frequency-unit.")
    if per_sample := _PER_SAMPLE.get(unit.lower()):
        if fs is None:
            notes.append(
                "Frequencies are per sample, so the rate is taken as 1 Hz. Set it with --fs."
            )
        return values * per_sample * (fs or 1.0), fs or 1.0
    if (scale := hertz_per(unit)) is None:
        raise OptionError(
            f"Unknown frequency unit {unit!r}. Set --frequency-unit to Hz, kHz, MHz, GHz, rad/s, "
            "rad/sample or cycles/sample."
        )
    return values * scale, fs
