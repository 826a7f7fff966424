"""The errors that bad input raises. Their text is shown to users as it stands."""


class InputError(ValueError):
    """A file or setting cannot be used. `cause` is one plain sentence; `file` is a name, when known."""

    def __init__(self, cause: str, file: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = file

    def __str__(self) -> str:
        return f"{self.file}: {self.cause}" if self.file else self.cause


class MissingSettingError(InputError):
    """The file cannot tell something that is needed, so the user must: `setting` names it."""

    def __init__(self, setting: str, cause: str, file: str | None = None) -> None:
        super().__init__(cause, file)
        self.setting = setting
