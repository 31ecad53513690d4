"""From a model file to the model, of whichever kind."""

from typing import Any

from wolfid.atomic import PathLike
from wolfid.errors import FileError, ModelError, WolfidError
from wolfid.filters import model_file
from wolfid.filters.curves import Curve, CurvedModel, SingleOutput
from wolfid.filters.model import LinearModel, Model, UnstableModel
from wolfid.filters.outputs import AnyModel, MultiOutputModel


def load(path: PathLike) -> AnyModel:
    """Read a model file. Format 1 gives a `Model`, and format 2 one of its siblings."""
    content = model_file.read(path)
    try:
        return from_dict(content)
    except WolfidError as error:
        raise FileError(f"{path} is not a valid model file. {error}") from error


def from_dict(content: Any) -> AnyModel:
    """Return the model whose `to_dict` gave `content`."""
    if _kind(content) != "outputs":
        return _single_output(content)
    outputs = [_single_output(one) for one in _listed(content, "outputs")]
    return MultiOutputModel(outputs, provenance=_provenance(content))


def _kind(content: Any) -> Any:
    if not isinstance(content, dict):
        raise ModelError(f"A model is a JSON object, not {content!r:.60}. Save the model again.")
    return "stable" if content.get("format") == model_file.PLAIN_FORMAT else content.get("kind")


def _single_output(content: Any) -> SingleOutput:
    if _kind(content) != "curved":
        return _linear(content)
    _require(content, "linear", "input_curves", "output_curve")
    return CurvedModel(
        _linear(content["linear"]),
        input_curves=[_curve(one) for one in _listed(content, "input_curves")],
        output_curve=_curve(content["output_curve"]),
    )


def _linear(content: Any) -> LinearModel:
    kind = _kind(content)
    if kind not in ("stable", "unstable"):
        raise ModelError(
            f"The kind {kind!r:.60} is unknown, or out of place. "
            "Save the model again, or upgrade wolfid."
        )
    _require(content, "b", "a", "delay")
    fields = {name: content[name] for name in model_file.FIELDS if name in content}
    return (Model if kind == "stable" else UnstableModel)(**fields, provenance=_provenance(content))


def _curve(content: Any) -> Curve | None:
    if content is None:
        return None
    if not isinstance(content, dict):
        raise ModelError(f"A curve is null, or an object with x and y, not {content!r:.60}.")
    _require(content, "x", "y")
    return Curve(content["x"], content["y"])


def _provenance(content: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(provenance := content.get("provenance", {}), dict):
        raise ModelError("provenance must be a JSON object. Correct or remove it.")
    return provenance


def _listed(content: dict[str, Any], name: str) -> list[Any]:
    if not isinstance(entries := content.get(name), list):
        raise ModelError(f"{name} must be a list, not {entries!r:.60}. Save the model again.")
    return entries


def _require(content: dict[str, Any], *names: str) -> None:
    if missing := [name for name in names if name not in content]:
        raise ModelError(f"It lacks {', '.join(missing)}. Restore it, or save the model again.")
