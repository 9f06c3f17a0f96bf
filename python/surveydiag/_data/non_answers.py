"""Labels that stand for no answer, such as "Refused"."""

from __future__ import annotations

import re

# Many files repeat the code in its label: "-9 NOT ASCERTAINED", "[8] Don't know", "7. Refused".
_CODE_IN_FRONT = re.compile(r"^[(\[]?-?\d+[)\]]?[.:=]? +(?:[-=] )?")
# A label, or one of its alternatives, means no answer if it begins with one of these...
_BEGINS = (
    "refused|(?:do|does|did)(?:n'?t| not) (?:know|remember|recall|apply|answer|respond)|"
    "(?:do|does|did)(?:n'?t| not) (?:want|wish) to (?:answer|say)|(?:refuse|decline)[ds]? to|"
    "dk|niu|(?:not in|out of) (?:the )?univ(?:erse)?|not ascertain\\w+|no answer|no response|"
    "not applicable|inapplicable|inap|not asked|not answered|prefers? not|chose not to|"
    "rather not say|(?:can'?t|can ?not|could not|unable to) "
    "(?:choose|say|remember|recall|obtain|determine|be (?:computed|determined|calculated))|"
    "blank but applicable|missing (?:in|due)|"
    "(?:valid|legit\\w*|logical) skip|flagged|keine angabe|wei(?:ß|ss) nicht|trifft nicht zu|"
    "ne sait pas|sans réponse|no sabe|no contesta|no responde|não sabe|não respondeu|non sa"
)
# ...or is no more than one of these, which also begin real answers ("Missing teeth").
_IS = (
    "(?:(?:item|data|value|answer|system|other|user) )?(?:missing|unknown|blank|refusal|invalid|"
    "skip|skipped|declined|inconsistent|suppressed|undefined|illegible|omitted|non ?response|"
    "na|ref|rf|refuse|ineligible|uncodable|wild code|non ?interview|"
    "unsure|no (?:data|information|reply)|not (?:available|stated|reported|known|sure|"
    "determined|collected|recorded|specified|given|measured|administered|reached|interviewed|"
    "eligible|in sample)|verweigert|refus|nsp|no disponible|no aplica|ignorado)"
    "(?: (?:values?|data|cases?|answer|response|by design))?"
)
_SUBJECT = "(?:(?:respondent|subject|sp|r|i|answer|item|question|schedule) )?(?:would )?"
_NO_ANSWER = re.compile(rf"{_SUBJECT}(?:{_BEGINS})\b.*|{_IS}")


def bare_label(label: object) -> str:
    """A label in small letters, without its code in front."""
    text = str(label).strip().lower().translate(str.maketrans("’´`_", "''' "))
    return _CODE_IN_FRONT.sub("", text)


def is_non_answer(label: object) -> bool:
    """Whether a label says that the value is absent, as "Refused" and "Not in universe" do."""
    text = re.sub(r"\b(n/a|d/k)\b", lambda found: found[0][::2], bare_label(label))
    text = text.replace("non-", "non")
    parts = [part.strip(" .*") for part in re.split(r"[/,;:()\[\]-]| or ", text.replace(".", ""))]
    # Further on, "unknown" and "ref" often qualify a real answer, as in "Yes, type unknown".
    return bool(_NO_ANSWER.fullmatch(next(filter(None, parts), ""))) or any(
        re.fullmatch(r"niu|not in universe|missing|refused", part) for part in parts
    )
