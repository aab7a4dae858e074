package openapi

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/overlap"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
	"github.com/keygate/keygate/catalog/openapi/internal/spelling"
	"github.com/keygate/keygate/internal/route"
)

// written is the path below the API's context and version.
func (op *operation) written() string {
	if len(op.base) == 0 {
		return op.path
	}
	return joinPath(op.base) + "/" + strings.TrimPrefix(op.path, "/")
}

func (d *document) routes() ([]catalog.Operation, error) {
	var documented []overlap.Operation
	var leftOut error
	for _, op := range d.operations {
		readings, notes, err := d.readings(op)
		if err != nil {
			return nil, err
		}
		for _, note := range notes {
			if d.warnOf(note.Kind, op, "%s", note.Text); note.Kind == spelling.LeftOut && leftOut == nil {
				leftOut = op.at.Errorf("%s, and so is every other", note.Text)
			}
		}
		policy, err := d.policy(op)
		if err != nil {
			return nil, err
		}
		documented = append(documented, overlap.Operation{Method: op.method, Path: op.written(), Policy: policy, Readings: readings})
	}
	documented, err := d.withHeads(documented)
	if err != nil {
		return nil, err
	}
	routes, err := overlap.Settle(documented)
	if conflict, ok := errors.AsType[*overlap.Conflict](err); ok {
		return nil, d.operations[conflict.Operation].at.Errorf("it can take requests for %s, and no caller could be admitted to both: %w; give them paths that differ in a literal",
			d.name(conflict.Other), err)
	} else if err != nil {
		return nil, d.nearest("paths").Errorf("%w", err)
	}
	if !slices.ContainsFunc(routes, func(r overlap.Route) bool { return r.Guards < 0 }) {
		return nil, cmp.Or(leftOut, d.nearest("paths").Errorf("the document has no operations"))
	}
	operations := make([]catalog.Operation, len(routes))
	for i, r := range routes {
		op := d.operations[r.Operation]
		operations[i] = catalog.Operation{Method: op.method, Path: r.Template, Policy: r.Policy}
		if written := op.written(); written != r.Template && written == prose(written) && !strings.ContainsAny(written, "\n\t") {
			operations[i].Written = written
		}
		d.explain(r)
	}
	return operations, nil
}

func (d *document) readings(op *operation) ([]spelling.Reading, []spelling.Note, error) {
	path := op.written()
	if len(path) > source.MaxText {
		return nil, nil, op.at.Errorf("the path is longer than %d bytes", source.MaxText)
	}
	readings, notes := spelling.Read(path, d.parameters(op, path))
	for i, r := range readings {
		// Each segment becomes a node of the route table, and every path repeats its base.
		if err := d.Charge(op.at, 1+strings.Count(r.Template, "/")+strings.Count(r.Template, "{"), r.Template); err != nil {
			return nil, nil, err
		}
		if op.unserved {
			readings[i].Role, notes = max(r.Role, spelling.Guard), nil
		}
	}
	if op.unserved {
		readings = slices.DeleteFunc(readings, func(r spelling.Reading) bool { return r.Role == spelling.Rim })
	}
	return readings, notes, cmp.Or(d.search.Err(), d.Charge(op.at, 0, path))
}

// withHeads adds HEAD where a path has GET and a stricter any-method operation.
// AWS gives HEAD to the latter, and the route table to the former.
func (d *document) withHeads(documented []overlap.Operation) ([]overlap.Operation, error) {
	found := map[[2]string]int{}
	for i, op := range documented {
		if !d.operations[i].unserved {
			found[[2]string{op.Method, op.Path}] = i
		}
	}
	for i, op := range documented {
		get, hasGet := found[[2]string{"GET", op.Path}]
		_, hasHead := found[[2]string{"HEAD", op.Path}]
		if op.Method != route.AnyMethod || d.operations[i].unserved || !hasGet || hasHead {
			continue
		}
		head := *d.operations[i]
		if err := d.require(&head, &op.Policy, documented[get].Policy); err != nil {
			return nil, err
		}
		if !overlap.Implies(documented[get].Policy, op.Policy) {
			head.method, op.Method = "HEAD", "HEAD"
			d.operations, documented = append(d.operations, &head), append(documented, op)
		}
	}
	return documented, nil
}

// name is how a message about one operation refers to another.
func (d *document) name(index int) string {
	return d.operations[index].at.Line() + " (" + d.operations[index].String() + ")"
}

func (d *document) explain(r overlap.Route) {
	op, template := d.operations[r.Operation], source.Shown(r.Template)
	for _, twin := range r.Twins {
		d.warnOf("twin", d.operations[twin], "matches the same requests as %s, so they are one operation", d.name(r.Operation))
	}
	if r.Guards >= 0 {
		d.warnOf("guard", op, "%s is added, or requests could get past what it or %s asks", template, d.name(r.Guards))
	} else if len(r.StricterFor) > 0 {
		d.warnOf("stricter", op, "%s can take requests for %s, so it asks for what both do; give them paths that differ in a literal", template, d.name(r.StricterFor[0]))
	}
}
