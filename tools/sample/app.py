"""The app that the starter's tests and benchmarks run. Yours is app.py, at the top."""

from chalice.app import Chalice

from chalicelib.auth import Auth

app = Chalice(app_name="chalice-auth")
auth = Auth(app)


@app.route("/health")
@auth.public
def health() -> dict[str, str]:
    return {"status": "ok"}


@app.route("/hello")
def hello() -> dict[str, str]:
    return {"hello": auth.user.id}


@app.route("/admin/hello")
@auth.requires("admin")
def admin_hello() -> dict[str, str]:
    return {"hello": auth.user.id, "role": "admin"}
