"""Turn users' names into C identifiers and comment text."""

import re
import unicodedata

_MAX_SOLVER_NAME = 40  # leaves every symbol distinct within the 63 characters that C99 promises
_MAX_FIELD_NAME = 40

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char16_t char32_t
    char8_t class co_await co_return co_yield compl concept const const_cast consteval constexpr
    constinit continue decltype default delete do double dynamic_cast else enum explicit export
    extern false float for fortran friend goto if inline int long mutable namespace new noexcept not
    not_eq nullptr operator or or_eq private protected public register reinterpret_cast requires
    restrict return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using
    virtual void volatile wchar_t while xor xor_eq
"""
# Object-like macros of the C library, compilers, Arduino and CMSIS that would replace a field.
_MACROS = """
    ADC BIN BUFSIZ CAN CHANGE CRC DAC DEC DEFAULT DOMAIN DWT EDOM EOF ERANGE EXTERNAL FALLING FALSE
    FLASH FPU HEX HIGH HUGE HUGE_VAL I INFINITY INPUT ITM LOW MPU NAN NULL NVIC OCT OUTPUT OVERFLOW
    PI PWR RCC RISING RNG RTC SCB SERIAL SysTick TRUE UNDERFLOW complex errno i386 imaginary linux
    noreturn stderr stdin stdout unix
"""
_RESERVED = frozenset((_KEYWORDS + _MACROS).split())
_MACRO_PATTERN = re.compile(
    r"B[01]{1,8}|M_(E|PI|LN|LOG|SQRT|[12]_).*|(FLT|DBL|LDBL)_.*"
    r"|(U?INT\w*|SIZE|PTRDIFF|WCHAR|WINT|[SU]?CHAR|U?SHRT|U?L?LONG|RAND|SIG_ATOMIC)_(MAX|MIN)"
)
# NAME.h lands on an include path, where it must not hide one of these.
_HEADERS = """
    alloca arduino assert complex ctype endian errno features fenv float inttypes iso646 limits
    locale main malloc math memory newlib reent sched setjmp signal stdalign stdarg stdatomic
    stdbool stddef stdint stdio stdlib string strings tgmath threads time uchar unistd wchar wctype
"""


def solver_name(text: str) -> str:
    """A prefix for every symbol and file of a solver; a usable name is returned as it is."""
    name = _identifier(text, "qp", _MAX_SOLVER_NAME)
    return f"{name}_qp" if name.lower() in _HEADERS.split() else name


def field_names(names: list[str], solver: str) -> list[str]:
    """Distinct member names for one struct."""
    return _distinct(names, [_field_name(name, solver) for name in names])


def macro_names(members: list[str]) -> list[str]:
    """Distinct upper-case forms of members: `x` beside `X` gives X_2 and X."""
    return _distinct(members, [member.upper().rstrip("_") for member in members])


def comment_text(text: str) -> str:
    """Printable ASCII that cannot end a comment, open one, continue a line or form a trigraph."""
    return re.sub(r"[^ -~]|[*/\\?]", lambda match: f"<U+{ord(match[0]):04X}>", text)


def comment_line(text: str) -> str:
    """The same for a formula, whose * and / stay where they do no harm."""
    plain = re.sub(r"[^ -~]|\\", lambda match: f"<U+{ord(match[0]):04X}>", text)
    return re.sub(r"(?<=/)(?=[*/])|(?<=\*)(?=/)|(?<=\?)(?=\?)", " ", plain)


def _distinct(originals: list[str], wanted: list[str]) -> list[str]:
    chosen = list(wanted)
    taken: set[str] = set()
    # Names that needed no change choose first.
    for index in sorted(range(len(wanted)), key=lambda i: wanted[i] != originals[i]):
        suffix = 1
        while chosen[index] in taken:
            suffix += 1
            chosen[index] = f"{wanted[index].rstrip('_')}_{suffix}"
        taken.add(chosen[index])
    return chosen


def _field_name(text: str, solver: str) -> str:
    name = _identifier(text, "v", _MAX_FIELD_NAME)
    ours = name.startswith(f"{solver.upper()}_") and name.isupper()
    return f"{name}_" if ours or name in _RESERVED or _MACRO_PATTERN.fullmatch(name) else name


def _identifier(text: str, prefix: str, limit: int) -> str:
    spelled = "".join(map(_spelled, unicodedata.normalize("NFKD", text)))
    name = re.sub(r"[^A-Za-z0-9]+", "_", spelled).strip("_")
    if not name[:1].isalpha():
        name = f"{prefix}_{name}"
    return name[:limit].rstrip("_")


def _spelled(character: str) -> str:
    if unicodedata.combining(character):
        return ""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek is None:
        return character
    word = greek[2].replace("LAMDA", "LAMBDA")
    return f"_{word.lower() if greek[1] == 'SMALL' else word.capitalize()}_"
