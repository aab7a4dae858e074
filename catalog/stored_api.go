package catalog

import (
	"encoding/json"

	"github.com/keygate/keygate/keymanager"
)

// A storedAPI is an API in its stored form. Read and write APIs only through it.
//
// A gateway of schema 1 may still be running when roles or claims are first
// stored, and it skips members that it doesn't know. So such an operation is
// stored for a kind of caller that no token has, and with a mode that it doesn't
// know, so that a public API's mode doesn't take the place of that policy.
type storedAPI API

const (
	restrictedMode Mode                  = "restricted"
	nobody         keymanager.CallerKind = "nobody"
)

type apiRecord struct {
	API
	Operations []operationRecord `json:"operations,omitempty"`
}

type operationRecord struct {
	Operation
	Restriction *restrictionRecord `json:"restriction,omitempty"`
}

type restrictionRecord struct {
	CallerKind keymanager.CallerKind `json:"caller,omitempty"`
	Roles      []string              `json:"roles,omitempty"`
	Claims     []Claim               `json:"claims,omitempty"`
}

func (a storedAPI) MarshalJSON() ([]byte, error) {
	record := apiRecord{API: API(a).withStoredBackends()}
	for _, op := range a.Operations {
		var restriction *restrictionRecord
		if p := &op.Policy; len(p.Roles) > 0 || len(p.Claims) > 0 {
			restriction = &restrictionRecord{p.CallerKind, p.Roles, p.Claims}
			p.Mode, p.CallerKind, p.Roles, p.Claims = restrictedMode, nobody, nil, nil
		}
		record.Operations = append(record.Operations, operationRecord{op, restriction})
	}
	return json.Marshal(record)
}

// UnmarshalJSON leaves an operation closed to all if its restriction is lost.
func (a *storedAPI) UnmarshalJSON(data []byte) error {
	var record apiRecord
	err := json.Unmarshal(data, &record)
	*a = storedAPI(record.withLoadedBackends())
	for _, op := range record.Operations {
		if p, r := &op.Policy, op.Restriction; r != nil && p.Mode == restrictedMode && len(r.Roles)+len(r.Claims) > 0 {
			p.Mode, p.CallerKind, p.Roles, p.Claims = "", r.CallerKind, r.Roles, r.Claims
		}
		a.Operations = append(a.Operations, op.Operation)
	}
	return err
}
