"""The words by which columns are recognised."""

import re
from collections.abc import Sequence


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Each role's words, the most telling first.
INPUT_WORDS = (
    vocabulary(
        "u input inputs vin uin excitation stimulus played eingang entrée entree entrada ingresso"
    ),
    vocabulary(
        "in drive force heater pwm duty throttle actuator valve command cmd hammer shaker "
        "generator source loopback controller pid dac"
    ),
    vocabulary("reference ref setpoint"),
)
# These mark an input only as a whole name: the F in Temp_F is no force.
INPUT_NAMES = vocabulary("f mv op")
OUTPUT_WORDS = (
    vocabulary("y output outputs vout uout response recorded ausgang sortie salida uscita"),
    vocabulary("out measured measurement pv mic microphone adc"),
)
TIME_WORDS = vocabulary(
    "time times timestamp timestamps datetime date elapsed seconds secs millis micros tout "
    "zeit uhrzeit zeitstempel temps tiempo tempo tijd tid czas čas  время 时间 時間 시간"
)
COUNTER_WORDS = vocabulary(
    "index idx sample samples sequence seq n k i no nr num number row count counter point id scan "
    "record unnamed"
)
RUN_WORDS = vocabulary("run trial experiment segment")
FREQUENCY_WORDS = vocabulary(
    "f freq freqs frequency frequencies frequenz fréquence frequence frecuencia hz omega w"
)

_WORD = re.compile(r"[A-Z]+(?![a-zà-ÿ])|[A-Z]?[^\W\dA-Z_]+|\d+")


def words(name: str) -> list[str]:
    """Split a name such as "InputGasRate" or "time_ms" into lower-case words."""
    if match := re.fullmatch(r"([uy])(est|val|train|test)", name.lower()):
        return list(match.groups())
    return [word.lower() for word in _WORD.findall(name.upper() if name.isupper() else name)]


def is_frequency(name: str, unit: str) -> bool:
    """Tell whether a column's heading says that it holds frequencies."""
    return bool(FREQUENCY_WORDS & set(words(name)[:1])) or unit.lower().endswith("hz")


def looks_like_response(names: Sequence[str], units: Sequence[str]) -> bool:
    """Tell whether the first column is plainly a frequency axis. A lone F may be a force."""
    return is_frequency(names[0], units[0]) and (len(names[0]) > 1 or "hz" in units[0].lower())
