// Package keys names the catalog's records. The names, and the JSON under them, are a
// stored format.
package keys

import (
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/keygate/keygate/catalog/internal/storage"
)

func key(kind, parent, name string) storage.Key {
	return storage.Key{Kind: kind, Parent: parent, Name: name}
}

// Digest is short text that stands for the parts, however long they are.
func Digest(parts ...string) string {
	sum := sha256.New()
	for _, part := range parts {
		sum.Write([]byte(strconv.Itoa(len(part)) + ":" + part))
	}
	return hex.EncodeToString(sum.Sum(nil)[:16])
}

// Application holds a catalog.Application.
func Application(id string) storage.Key { return key(storage.Application, "", id) }

// Name holds the ID of an owner's application.
func Name(owner, name string) storage.Key { return key(storage.Name, owner, name) }

// Client holds the ID of the application that has a client.
func Client(issuer, id string) storage.Key { return key("client", issuer, id) }

// Registration holds a client as its server last confirmed it.
func Registration(application, id string) storage.Key {
	return key(storage.Registration, application, id)
}

// Member holds whether a person, by their digest, owns an application or shares it.
func Member(person, application string) storage.Key { return key("member", person, application) }

// Invitation holds an open invitation, under the digest of its secret.
func Invitation(application, id string) storage.Key { return key("invitation", application, id) }

// Claim holds a client that waits for an operator. With no slot it precedes the
// application's claims.
func Claim(application, slot string) storage.Key { return key("claim", "", application+" "+slot) }

// Grant holds what a publisher, by their digest, may use.
func Grant(person string) storage.Key { return key("grant", "", person) }

// API holds an API in its stored form.
func API(id string) storage.Key { return key(storage.API, "", id) }

// Prefix holds the ID of the API that answers at a path.
func Prefix(lowerCase string) storage.Key { return key("prefix", "", lowerCase+"/") }

// Resource holds an API's resource set as one server last confirmed it.
func Resource(api, issuer string) storage.Key { return key(storage.Resource, api, issuer) }

// Rescope marks an API whose subscribers' clients have yet to get its scopes.
func Rescope(api string) storage.Key { return key("rescope", "", api) }

// Document holds an API's OpenAPI document, which gateways don't load.
func Document(api string) storage.Key { return key("document", "", api) }

// OwnBlock marks an API that its publisher blocked, and so may unblock.
func OwnBlock(api string) storage.Key { return key("own-block", "", api) }

// Deleted holds when an API with this ID was last deleted.
func Deleted(api string) storage.Key { return key("deleted", "", api) }

// Subscription holds a subscription's state and plan.
func Subscription(application, api string) storage.Key {
	return key(storage.Subscription, application, api)
}

// Subscriber finds subscriptions by their API.
func Subscriber(api, application string) storage.Key { return key("subscriber", api, application) }

// Remarks holds what was said about a subscription, which gateways don't load.
func Remarks(application, api string) storage.Key { return key(storage.Remarks, application, api) }

// Held finds the subscriptions in a state other than active.
func Held(state, api, application string) storage.Key {
	return key("held", state, api+" "+application)
}

// SplitHeld takes apart the name of a [Held] key. An application's ID has no space.
func SplitHeld(name string) (api, application string) {
	i := strings.LastIndexByte(name, ' ')
	return name[:max(i, 0)], name[i+1:]
}
