"""A value that cannot be used, raised by whatever reads it and placed in its file and row by the caller."""


class MistakeError(ValueError):
    def __init__(self, fault: str, remedy: str) -> None:
        """`fault` completes a sentence that begins with the name of the setting or column."""
        super().__init__(fault, remedy)
        self.fault, self.remedy = fault, remedy
