"""Reading an answer's body, or its error envelope."""


def ok(response, status=None):
    """The body. Without a `status`, a GET or PATCH must give 200, and any other a success."""
    if status is None and response.request.method in ("GET", "PATCH"):
        status = 200
    assert response.status_code == status if status else response.is_success, response.text
    return response.json() if response.content else None


def refusal(response):
    """The status and the code."""
    return response.status_code, response.json()["error"]["code"]
