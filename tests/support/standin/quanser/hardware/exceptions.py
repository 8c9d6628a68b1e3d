"""What the vendor's package raises, and what only the stand-in does."""


class HILError(Exception):
    def __init__(self, error_code):
        self.error_code = error_code

    def get_error_message(self, locale=None, buffer_size=-1):
        return f"The vendor's text for {self.error_code}."


class Misuse(AssertionError):
    """A call that the real package would pass on unchecked, with undefined results."""
