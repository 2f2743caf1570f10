"""A station file's text without its secrets."""

import re

HIDDEN = "***"
_QUOTED = r'''(?:"""(?s:.*?)"{3,5}|\'\'\'(?s:.*?)'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')'''
_SECRET_KEY = re.compile(rf"""(?i)((?:password|passphrase|secret|token)["']?[ \t]*=[ \t]*){_QUOTED}""")
_LOGIN = re.compile(r"""(?i)(\b(?!serial:|file:)[a-z]+://[^\s"'/:@]*:)[^\s"]*@""")
_SECRET_QUERY = re.compile(r"""(?i)([?&]\w*(?:password|secret|token|key|auth)=)[^\s"'&]+""")


def redact(text: str) -> str:
    """The text with passwords and tokens hidden, in comments too. It is still a valid station file."""
    text = _SECRET_QUERY.sub(rf"\1{HIDDEN}", _LOGIN.sub(rf"\1{HIDDEN}@", text))
    return _SECRET_KEY.sub(rf'\1"{HIDDEN}"', text)
