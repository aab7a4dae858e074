"""From a document to a call and back, through the generated package keygate alone."""

import datetime
import json
import os
import time

import httpx
from keygate import AuthenticatedClient, models as m
from keygate.api.apis import delete_api, get_api, list_apis, list_resource_sets, preview_api, publish_api, set_api_state, update_api
from keygate.api.applications import delete_application, list_applications, list_refusals
from keygate.api.clients import claim_client, get_client, remove_client, renew_client
from keygate.api.operators import list_audit, list_repairs, prune_audit, reconcile, revoke, set_grant
from keygate.api.store import get_me, get_store_document, list_store_apis, start
from keygate.api.subscribers import decide, list_held_subscriptions
from keygate.api.teams import invite, join
from keygate.api.usage import list_usage

DOCUMENT = """openapi: 3.0.3
info: {title: Photos, version: v1}
servers: [{url: "https://photos.internal/photos/v1"}]
security: [{oauth: ["photos:read"]}]
components: {securitySchemes: {oauth: {type: oauth2, flows: {}}}}
paths: {/albums: {get: {responses: {"200": {description: ok}}}}}
"""

facts = json.loads(os.environ["FACTS"])
operator, publisher, developer, misaimed = (
    AuthenticatedClient(facts["admin"], token=facts[who], timeout=httpx.Timeout(120))
    for who in ("operator", "publisher", "developer", "other_audience")
)


def ok(route, client, *path, **rest):
    reply = route.sync_detailed(*path, client=client, **rest)
    assert reply.status_code < 300 and not json.loads(reply.content).get("notices"), (route.__name__, reply.content)
    return reply.parsed


def refused(status, route, client, *path, **rest):
    reply = route.sync_detailed(*path, client=client, **rest)
    assert reply.status_code == status == reply.parsed.status, (route.__name__, reply.content)


def token(credentials, scope):
    form = {"grant_type": "client_credentials", "scope": scope}
    reply = httpx.post(facts["token_endpoint"], auth=(credentials.client.id, credentials.secret), data=form)
    assert reply.status_code == 200, reply.text
    return reply.json()["access_token"]


def call(want, access_token):
    reply = httpx.get(listing.url + "/albums", headers={"Authorization": "Bearer " + access_token})
    assert reply.status_code == want, (reply.status_code, reply.text)
    return reply


refused(401, list_apis, misaimed)
refused(403, list_apis, developer)

# A publisher can publish nothing until an operator gives a grant.
draft = ok(preview_api, publisher, body=m.Upload(document=DOCUMENT)).api
draft.backend, draft.require_approval, draft.plans = facts["backend"], True, ["Bronze"]
refused(403, publish_api, publisher, body=draft)
alice = ok(get_me, publisher).identity
ok(set_grant, operator, body=m.Granted(publisher=alice, contexts=["/photos"], backends=[facts["backend"]], scopes=["photos:"]))
api = ok(publish_api, publisher, body=draft).result
assert [s.registered for s in ok(list_resource_sets, publisher, api.id).items] == [True]

# It is hidden until it has a visibility.
assert ok(list_store_apis, developer).items == []
etag = get_api.sync_detailed(api.id, client=publisher).headers["etag"]
draft.visibility, draft.deprecation = "signed-in", datetime.datetime(2030, 1, 1, tzinfo=datetime.timezone.utc)
ok(update_api, publisher, api.id, body=draft, if_match=etag)
refused(412, update_api, publisher, api.id, body=draft, if_match=etag)
(listing,) = ok(list_store_apis, developer).items
assert ok(get_store_document, developer, api.id)["servers"] == [{"url": listing.url}]

# A developer asks, and is admitted once the publisher approves.
refused(422, start, developer, api.id, body=m.NewStart())
started = ok(start, developer, api.id, body=m.NewStart(reason="a photo frame")).result
app, first = started.application.id, started.credentials
(request,) = ok(list_held_subscriptions, publisher).items
assert (request.owner_name, request.reason) == ("bob", "a photo frame"), request
ok(decide, publisher, api.id, app, body=m.Decision(state=m.DecisionState.ACTIVE))
assert "photos:read" in ok(get_client, developer, app, first.client.id).metadata.scopes
old = token(first, "photos:read")
assert call(200, old).headers["deprecation"] == "@1893456000"

# Both clients work during an overlap.
second = ok(renew_client, developer, app, first.client.id, body=m.Renewal(overlap_seconds=3600)).result
new = token(second, "photos:read")
call(200, token(first, "photos:read"))
call(200, new)
ok(remove_client, developer, app, first.client.id)
call(403, old)

# A teammate joins once, and a client made elsewhere is proved by its secret.
code = m.InvitationCode(code=ok(invite, developer, app).result.code)
ok(join, publisher, body=code)
refused(404, join, operator, body=code)
assert [a.id for a in ok(list_applications, publisher).items] == [app]
foreign = m.ProvenClient(id=facts["foreign_id"], secret=facts["foreign_secret"], sandbox=True)
assert not ok(claim_client, publisher, app, body=foreign).result.waits

# A block holds for the owner's next application too.
ok(decide, publisher, api.id, app, body=m.Decision(state=m.DecisionState.BLOCKED, answer="too many calls"))
call(403, new)
refused(403, start, developer, api.id, body=m.NewStart(reason="another frame"))
ok(decide, publisher, api.id, app, body=m.Decision(state=m.DecisionState.ACTIVE))
ok(revoke, operator, body=m.Revocation(token=new))
call(401, new)

# The gateway writes its counts every 5 s.
deadline = time.monotonic() + 60
while sum(c.calls for c in ok(list_usage, publisher, api=api.id).items) < 6 and time.monotonic() < deadline:
    time.sleep(0.2)
counts = {c.outcome: c.calls for c in ok(list_usage, developer, application=app, by=["outcome"]).items}
assert counts == {"ok": 3, "subscription_blocked": 1}, counts
assert [r.code for r in ok(list_refusals, developer, app).items] == ["subscription_blocked"]

ok(delete_application, developer, app)
ok(set_api_state, publisher, api.id, body=m.NewState(state=m.NewStateState.RETIRED))
ok(delete_api, publisher, api.id)
assert not ok(reconcile, operator).result.left and not ok(list_repairs, operator).items

trail = ok(list_audit, operator).items
assert {(e.actor.door, e.actor.name) for e in trail} == {("admin", "pipeline"), ("admin", "alice"), ("admin", "bob")}, trail
assert not any(secret in str(trail) for secret in (first.secret, second.secret, new, code.code, facts["foreign_secret"]))
tomorrow = datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(days=1)
assert ok(prune_audit, operator, before=tomorrow).result.deleted == len(trail)
print("the flow is complete")
