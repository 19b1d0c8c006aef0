"""The library's messages, with what they say to type in Python put in the command line's form."""

import re

from rangeea_graph.samplers.faults import BUDGET_REMEDY

_PHRASES = {
    BUDGET_REMEDY: "Or raise --budget.",
    "model.explain()": "`rangeea check`",
    "use rg.fit with a prior": "give a --prior",
    'A Diffusion or Bridge with method="auto" and step=None': "Without --method range and --step, the sampler",
    'method="auto" and step=None. Leave those two out': "the default sampler. Leave out --method and --step",
    "a Diffusion with step=None": "no --step",
    "a shorter step, or step=None to have it chosen": "a shorter --step, or none to have it chosen",
    "Use a Diffusion, with given if need be": "Leave out --end",
    "Name one in free, or give the model": "Give the model",
    'SDE("-a*x", params={"a": 1})': '--drift "-a*x"',
    "give any other name a value as a parameter": "give any other name a value with --param NAME=VALUE",
    "give a domain": "give a --domain",
    "a shorter T": "a shorter -T",
    "a longer T": "a longer -T",
    "free names": "--free names",
    "prior names": "--prior names",
    "but draws = ": "but --draws is ",
    "another rng": "another --seed",
}
_PATTERNS = {
    r"A Bridge cannot have .*": "Paths with jumps cannot have a given end. Leave out --end, or the jumps.",
    r'\bmethod="(\w+)"': r"--method \1",
    r'as to=(".*?")': r"as --jump-to \1",
    r"^(x0|t0|end|step)\b(?= (=|must|is))": r"--\1",
    r"^T\b(?= (=|must|is))": "-T",
    r"^In (drift|diffusion) = ": r"In --\1 ",
    r"^In (rate|to) = ": r"In --jump-\1 ",
}
_REPRESENTATION = r"(\b(?:SDE|Jumps)\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))"


def listed(text: str) -> list[str]:
    return [item.strip("'\" ") for item in text.strip("()[] ").split(",")]


def in_flags(message: str) -> str:
    for phrase, reworded in _PHRASES.items():
        message = message.replace(phrase, reworded)
    for pattern, replacement in _PATTERNS.items():
        message = re.sub(pattern, replacement, message)
    # A model's own description is no remedy, and stays as it is.
    parts = re.split(_REPRESENTATION, message)
    parts[::2] = [re.sub(r'\b(domain|boundary)=(\([^()]*\)|"\w+")', _flag, part) for part in parts[::2]]
    return "".join(parts)


def _flag(match: re.Match[str]) -> str:
    return f"--{match[1]} {','.join(listed(match[2].lower()))}"
