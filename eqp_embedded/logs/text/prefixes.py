"""Take off what terminals and logging libraries put in front of a line."""

import re

_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_TIME = r"\d{1,3}:\d\d:\d\d(?:\.\d{3},\d{3}(?=\])|[.,:]\d+)?(?:Z|[-+]\d\d:?\d\d| ?[AP]M)?"
_CLOCK = rf"(?:{_DATE}[ T_])?{_TIME}"
_LEVEL = "(?:DEBUG|INFO|WARN|WARNING|ERROR)"
_MOMENT = re.compile(rf"\s*(?:{_CLOCK}|{_DATE}(?:[ T]\d\d?:\d\d)?|\d\d?:\d\d(?:\.\d+)?)\s*")
_ESCAPES = re.compile(r"(?:\x1b|\N{SYMBOL FOR ESCAPE})\[[0-9;?]*[A-Za-z]")

# A group captures the tag that says which part of a program wrote the line.
_PREFIX = re.compile(
    "|".join(
        [
            rf"{_CLOCK}\s*(?:->|>|\N{{RIGHTWARDS ARROW}}|[-:](?= ))",  # Arduino IDE, PlatformIO
            rf"{_CLOCK} +(?=[^\t]*+$)(?=[^,;|\s].*(?:[,;=]|: ))",  # unless spaces divide the cells
            rf"{_CLOCK}\t(?=[^\t]*+$)(?=.*=|[^,]*+,[^,]*+,)",  # CoolTerm
            r"[EWIDV] \([\d:. -]+\) ([^:]{1,40}):",  # ESP-IDF
            r"<(?:err|wrn|inf|dbg|error|warning|info|debug)> ([\w.]{1,60}):",  # Zephyr, nRF
            r"\[[^\]]{1,60}:\d+\] (\w{1,60})\(\):",  # Arduino for the ESP32
            rf"\[\s*(?:{_CLOCK}|\d++\.?\d*+(?: ?m?s)?)\]:?(?=\s*[^,;\s])",  # minicom, Tera Term
            rf"\[(?:[EWIDV]|RX|{_LEVEL} ?)\]:?(?=\s*[^,;\s])",
            r"\[([A-Za-z][\w./-]{2,60})\](?::|(?= +[^,;\s\[]))",  # a ROS node
            rf"{_LEVEL}:([\w.]{{1,60}}):",  # Python's logging
            rf"([\w.]{{1,60}}) - {_LEVEL} -(?= )",
            rf"{_LEVEL}(?::| -(?= )| (?=[^,;]+,))",
            r"\d++\.?\d*+ ?(?:->|>|:)(?= )",  # a count of milliseconds, or a channel of SEGGER RTT
        ]
    )
)
_PRINTED_BYTES = re.compile(r"b'(.*?)(?:\\r)?(?:\\n)?'")
_PRINTED_LIST = re.compile(r"\s*(?:\[+([^\[\]]*)\]+|\(([^(),]*,[^()]*)\)|<([^<>,]*,[^<>]*)>),?\s*")


def is_moment(cell: str) -> bool:
    """Whether a cell holds a date or a time of day."""
    return bool(_MOMENT.fullmatch(cell))


def split_prefix(line: str) -> tuple[str, str]:
    """The tag, if there is one, and what the program printed."""
    text, tag = _ESCAPES.sub("", line).strip("\0"), ""
    quote = '"' * text.startswith('"')  # a spreadsheet has saved the log again
    text = text.removeprefix(quote)
    for _ in range(8):  # a terminal's prefix may stand before a library's
        if not (prefix := _PREFIX.match(text)):
            break
        tag = prefix[prefix.lastindex] if prefix.lastindex else tag
        text = text[prefix.end() :].lstrip(" ")
    text = quote + text
    if text.endswith(";") and text.count(";") == 1 and text.count(",") > 1:  # it ends the row
        text = text[:-1]
    if printed := _PRINTED_BYTES.fullmatch(text):
        text = printed[1].replace("\\t", "\t")
    if printed := _PRINTED_LIST.fullmatch(text):
        text = printed[printed.lastindex or 0].replace("'", "")
    return tag, text
