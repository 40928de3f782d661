"""The core's messages name flags. In Python they name the keywords that mirror those."""

import re

SWITCHES = (
    "far|fit|stack|transpose|reorder|allow-negative|gains|clockwise|reverse-angles|disc|rescale|uncertainty|endpoint"
)
CHOICES = {
    "method": "auto|smooth|tikhonov|tsvd|direct|zernike|tv|rays|mlem|backprojection",
    "order": "auto|file|physics",
    "frame": "camera|sky",
    "camera": "sphere|cylinder|panel|cube",
    "attenuation-unit": "hu|1/mm|1/cm",
    "angle-spacing": "sine|uniform",
    "background": "auto",
    "nuclide": r"[A-Z][a-z]?-\d+m?",
}
# A command line that a message advises stays one, up to the end of its sentence. So does a quoted value.
_FLAG = re.compile(
    r"(conerad [a-z].*?(?:[.;] |\.?$))|(?<!\w)('[^']*')(?!\w)"
    r"|(?<![\w./-])--([a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)( (?!--)[\w/-]+)?"
)


def as_keywords(message: str) -> str:
    return _FLAG.sub(lambda found: found[1] or found[2] or _keyword(found[3], found[4] or ""), message)


def _keyword(flag: str, following: str) -> str:
    name = "lam" if flag == "lambda" else flag.replace("-", "_")
    if re.fullmatch(CHOICES.get(flag, "(?!)"), following.strip()):
        return f'{name}="{following.strip()}"'
    if (flag, following) == ("missing", " nan"):
        return "missing=numpy.nan"
    if re.fullmatch(SWITCHES, flag):
        return f"{name}=True{following}"
    if flag.startswith("no-"):
        return f"{name[3:]}=False{following}"
    if re.fullmatch(r" -?\d+", following):
        return f"{name}={following.strip()}"
    return (name if following == " must" else f"`{name}`") + following
