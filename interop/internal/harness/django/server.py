"""django-oauth-toolkit as its tutorial sets it up, under /o/, with OIDC and dynamic registration on.

Tokens and replies are its own. Registration is for a signed-in user, here by a bearer token, or for anyone with
OPEN_REGISTRATION=1. The one argument is the port, and the database is made anew in the working folder.
"""
import os
import pathlib
import sys

import django
from django.conf import settings
from jwcrypto import jwk

PORT = int(sys.argv[1])
DATABASE = pathlib.Path(f"db-{PORT}.sqlite")
DATABASE.unlink(missing_ok=True)

OAUTH2_PROVIDER = {
    "SCOPES": {s: s for s in ("openid", "offline_access", "email", "profile", "read", "write")},
    "OIDC_ENABLED": True,
    "OIDC_RSA_PRIVATE_KEY": jwk.JWK.generate(kty="RSA", size=2048).export_to_pem(True, None).decode(),
    "OAUTH2_VALIDATOR_CLASS": __name__ + ".Validator",
    "DCR_ENABLED": True,
}
if os.environ.get("OPEN_REGISTRATION"):
    OAUTH2_PROVIDER["DCR_REGISTRATION_PERMISSION_CLASSES"] = ["oauth2_provider.dcr.AllowAllDCRPermission"]

MIDDLEWARE = ["django.contrib.sessions.middleware.SessionMiddleware", "django.contrib.auth.middleware.AuthenticationMiddleware"]
MIDDLEWARE += ["oauth2_provider.middleware.OAuth2TokenMiddleware"]
AUTHENTICATION_BACKENDS = ["oauth2_provider.backends.OAuth2Backend", "django.contrib.auth.backends.ModelBackend"]

settings.configure(
    SECRET_KEY=os.urandom(32).hex(), ALLOWED_HOSTS=["127.0.0.1"], ROOT_URLCONF=__name__, USE_TZ=True, TIME_ZONE="UTC",
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": DATABASE, "OPTIONS": {
        "timeout": 60, "transaction_mode": "IMMEDIATE", "init_command": "PRAGMA synchronous=OFF"}}},
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions", "oauth2_provider"],
    MIDDLEWARE=MIDDLEWARE, AUTHENTICATION_BACKENDS=AUTHENTICATION_BACKENDS,
    TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}],
    STATIC_URL="/static/", LOGIN_URL="/login",
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],  # for speed only
    LOGGING={"version": 1, "handlers": {"stderr": {"class": "logging.StreamHandler"}}, "root": {"handlers": ["stderr"]}},
    OAUTH2_PROVIDER=OAUTH2_PROVIDER)
django.setup()

from django.contrib.auth import authenticate, login
from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.servers.basehttp import run
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse, HttpResponseRedirect
from django.urls import include, path
from oauth2_provider.models import AccessToken, Application
from oauth2_provider.oauth2_validators import OAuth2Validator


class Validator(OAuth2Validator):
    def get_additional_claims(self, request):
        return {"email": request.user.email, "name": request.user.username}


def sign_in(request):
    if request.method == "GET":
        return HttpResponse('<form method="post"><input name="username"><input name="password" type="password"></form>')
    login(request, authenticate(username=request.POST["username"], password=request.POST["password"]))
    return HttpResponseRedirect(request.GET["next"])


urlpatterns = [path("o/", include("oauth2_provider.urls")), path("login", sign_in)]

call_command("migrate", verbosity=0)
for name in "alice", "bob":
    User.objects.create_user(name, name + "@example.test", name + "-password")
secret, token = "gateway+secret/=", "initial-access-token"
registrar = User.objects.create_user("keygate")
AccessToken.objects.create(user=registrar, token=token, expires="2999-01-01T00:00:00Z")
Application.objects.create(name="gateway", client_id="gateway", client_secret=secret, user=registrar,
                           client_type="confidential", authorization_grant_type="client-credentials")
for name, grant in ("machine", "client-credentials"), ("app", "authorization-code"):
    Application.objects.create(
        name=name, client_id=name, client_secret=name + "+secret/=", client_type="confidential", user=registrar,
        authorization_grant_type=grant, redirect_uris="https://app.example.test/callback", algorithm="RS256")
run("127.0.0.1", PORT, get_wsgi_application(), threading=True)
