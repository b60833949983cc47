"""Labels in any script: find an installed font that has their characters, or say that there is none."""

import warnings
from typing import TYPE_CHECKING

from irs_env.support import InputWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _characters_of(font_file: str) -> set[str]:
    from matplotlib.font_manager import get_font

    try:
        return set(map(chr, get_font(font_file).get_charmap()))
    except (OSError, RuntimeError):  # a font that FreeType cannot open
        return set()


def cover_all_text(figure: "Figure") -> None:
    """Give the figure's text fallback fonts where it needs them, and warn of the labels that none can draw."""
    from matplotlib import font_manager
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    wanted = {character for text in texts for character in text.get_text() if not character.isascii()}
    missing = wanted - _characters_of(font_manager.findfont(font_manager.FontProperties()))
    if not missing:
        return
    families = []
    for name in sorted(set(font_manager.get_font_names())):
        if "last resort" in name.lower() or "lastresort" in name.lower():  # it draws every character as a box
            continue
        if found := missing & _characters_of(font_manager.findfont(font_manager.FontProperties(family=[name]))):
            families.append(name)
            missing -= found
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if labels := sorted({text.get_text() for text in texts if missing & set(text.get_text())}):
        warnings.warn(
            f"No installed font can draw {', '.join(map(repr, labels))}, so the figure shows boxes there. The tables "
            f"are right. Change the label, or install a font such as Noto Sans and delete matplotlib's font cache.",
            InputWarning,
            stacklevel=1,
        )
