"""Makes a form for a waiting tool call from the tool's schema."""

from typing import Any, Literal, NamedTuple, cast

from schemas.base import JsonObject
from schemas.chat.runs import Approval
from services.tools.approvals import ApprovalQuery, list_approvals
from shared.http.call import Call
from shared.tools import offer_tools

Control = Literal["text", "number", "choice", "json"]


class Argument(NamedTuple):
    key: str
    label: str
    hint: str
    control: Control
    is_required: bool
    is_given: bool
    value: Any
    choices: list[Any]


class ApprovalForm(NamedTuple):
    approval: Approval
    description: str
    arguments: list[Argument]


async def approval_forms(call: Call, chat_id: str) -> list[ApprovalForm]:
    waiting = (await list_approvals(call, ApprovalQuery(chat_id=chat_id))).decode(list[Approval])
    if not waiting:
        return []
    offer = await offer_tools(call, list({each.server_id or "" for each in waiting}), [])
    tools = {(tool.target.server_id, tool.target.tool): tool for tool in offer.tools}
    forms: list[ApprovalForm] = []
    for approval in waiting:
        tool = tools.get((approval.server_id, approval.tool))
        arguments = arguments_for(tool.input_schema if tool else {}, approval.arguments)
        forms.append(ApprovalForm(approval, tool.description if tool else "", arguments))
    return forms


def arguments_for(schema: JsonObject, given: object) -> list[Argument]:
    """One for each property, and for whatever else the model sent: nothing runs unseen."""
    properties, values = _object(schema.get("properties")), _object(given)
    required = _list(schema.get("required"))
    arguments: list[Argument] = []
    for key in properties | values:
        rules = _without_null(_object(properties.get(key)))
        choices = [True, False] if rules.get("type") == "boolean" else _list(rules.get("enum"))
        control = _control(rules.get("type"), choices, values.get(key), key in values)
        label, hint = str(rules.get("title") or key), str(rules.get("description") or "")
        state = (key in required, key in values, values.get(key))
        arguments.append(Argument(key, label, hint, control, *state, choices))
    return arguments


def _control(kind: object, choices: list[Any], value: object, is_given: bool) -> Control:
    """A value that its control could not show as it is gets the JSON box."""
    if choices:
        return "choice" if not is_given or value in choices else "json"
    if kind in ("string", None) and (isinstance(value, str) or (kind and not is_given)):
        return "text"
    if kind in ("number", "integer") and (not is_given or type(value) in (int, float)):
        return "number"
    return "json"


def _without_null(rules: JsonObject) -> JsonObject:
    """Optional parameters are often written as "this, or null"."""
    options = [_object(each) for each in _list(rules.get("anyOf")) if each != {"type": "null"}]
    return options[0] | rules if len(options) == 1 else rules


def _object(value: object) -> JsonObject:
    return cast("JsonObject", value) if isinstance(value, dict) else {}


def _list(value: object) -> list[Any]:
    return cast("list[Any]", value) if isinstance(value, list) else []
