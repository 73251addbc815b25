"""The errors that a user can cause or cure. The command line prints them without a traceback."""


class StudykitError(Exception):
    """An error whose message says what is wrong, where, and what to do."""


class InputError(StudykitError):
    """A cohort, plan, reference or option is refused before any work. Exit status 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RecordingError(StudykitError):
    """One recording cannot be read or processed. In a cohort it fails alone."""


class OutputError(StudykitError):
    """An output cannot be made. Exit status 1."""


class NotComputable(StudykitError):
    """A measure, model or chart has no trustworthy value. The message is the blank's reason."""
