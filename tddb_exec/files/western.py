"""Whether text that was read as Windows-1252 can have been written in it.

Other code pages give runs of accented letters, or signs inside words, which Western text does not have.
"""

import re

_UPPER, _LOWER = "A-ZÀ-ÖØ-ÞŠŽŒ", "a-zß-öø-ÿšžœ"
_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*+[^\x00-\x7f\xa0][^\x00-@\[-`{-\x7f\xa0]*")
_OPENING = rf"[“„”«]?(?:[“‘„”«»±×·§©€–—…•]|[¿¡](?=[{_UPPER}]?[{_LOWER}]{{2}}|No|$)|[£†]$)?"
_CLOSING = "[²³ª®™‰¼½¾…]?[”’“‘»«±×·€–—]?"
_BARE = re.compile(f"{_OPENING}(.{{0,100}}?){_CLOSING}")
_JOINING = re.compile(r"[’´–—·×\xad]|(?<=m)[²³]")
_PART = re.compile(
    rf"(?:[{_UPPER}{_LOWER}]*[A-Za-z])?[µ°º][A-Za-z]*|[A-Za-z]*"
    "|[àèéåøÀÈÉÅØ]"  # the only accented letters that stand alone
    r"|(?=.*[A-Za-z])(?!.*[^A-Za-z]{3})"
    rf"(?![{_LOWER}][A-Z])"  # as `æA` and `øC`, which are DOS's µA and °C
    rf"(?:[{_UPPER}ß]+|(?:[{_UPPER}]?[{_LOWER}]++|[A-Z])++)"
)


def first_foreign(text: str) -> re.Match[str] | None:
    """The first word that is not plausibly Western."""
    seen = set()
    for match in _WORD.finditer(text):
        if match[0] not in seen and not _is_western(match[0]):
            return match
        seen.add(match[0])
    return None


def _is_western(word: str) -> bool:
    bare = _BARE.fullmatch(word)
    return bool(bare and all(map(_PART.fullmatch, _JOINING.split(bare[1]))))
