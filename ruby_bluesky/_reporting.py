"""What every layer needs to tell the user of trouble."""

from types import MappingProxyType

# ``logger.warning(text, extra=LOSS)`` says that data is damaged or was left out. The command line
# then ends with status 1.
LOSS = MappingProxyType({"is_loss": True})


def printable(text: object) -> str:
    """Mask control characters, with which a file's or a sample's name could steer a terminal."""
    return "".join(each if each.isprintable() else "?" for each in str(text))
