"""Refusals of the routes for files."""

from schemas.problems import Problem


class FileProblem(Problem):
    """Clients look for these under `detail`."""

    envelope_keys = ("error", "detail")


class UploadNotFound(FileProblem):
    def __init__(self) -> None:
        super().__init__(404, "UPLOAD_NOT_FOUND", "Upload not found.")


class InvalidUploadState(FileProblem):
    def __init__(self, message: str) -> None:
        super().__init__(409, "INVALID_UPLOAD_STATE", message)


class UploadExpired(FileProblem):
    def __init__(self) -> None:
        super().__init__(410, "UPLOAD_EXPIRED", "The upload has expired. Initiate another.")


class VerificationFailed(FileProblem):
    def __init__(self, message: str) -> None:
        super().__init__(400, "UPLOAD_VERIFICATION_FAILED", message)
