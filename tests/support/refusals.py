"""Reading the error envelope."""


def refusal(response):
    """The status and the code."""
    return response.status_code, response.json()["error"]["code"]
