"""What the tests do in the console."""

from chalicelib.auth.features import console

USERS = "/auth/admin/users"
ROUTES = [
    (route.method, route.path) for route in console.FEATURE.routes if route.path.startswith(USERS)
]
FOR_SUPPORT = "send-reset", "end-sessions", "end-grant"
ACTIONS = [path.rpartition("/")[2] for method, path in ROUTES if method == "POST" and path != USERS]
BODY = {"reason": "Ticket 41", "email": "moved@example.com", "grant": ["billing"]}


def act(staff, user_id, action, **body):
    headers = None if action in FOR_SUPPORT else staff.step_up()
    return staff.post(
        f"{USERS}/{user_id}/{action}", {"reason": "Ticket 41"} | body, headers=headers
    )


def everywhere(client, user_id, headers=None):
    """The answer of every route."""
    return {
        (method, path): client.request(
            method, path.format(id=user_id), BODY if method == "POST" else None, headers
        )
        for method, path in ROUTES
    }
