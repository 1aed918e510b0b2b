"""A form as the query of the page's address. It names what differs from the page's first form."""

from urllib.parse import parse_qsl, urlencode

from ..parameters.errors import did_you_mean
from .form import Form, sentence


def to_query(form: Form, opening: Form) -> str:
    return urlencode({name: text for name, text in form.items() if text != opening[name]})


def from_query(query: str, opening: Form) -> tuple[Form, str]:
    """The form, whose text is as unchecked as if it had been typed; and what was left out."""
    pairs = parse_qsl(query, keep_blank_values=True)
    names, remark = [name for name, _ in pairs], ""
    for name in names:
        if name not in opening:
            remark = f"{name[:40]!r} in the address is no setting{did_you_mean(name[:40], opening)}"
            break
        if names.count(name) > 1:
            remark = f"the address gives {name} twice, and the last is used"
            break
    form = opening | {name: text for name, text in pairs if name in opening}
    return form, remark and sentence(remark)
