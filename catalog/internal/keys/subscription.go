package keys

// Terms are what is under [Subscription]. Gateways keep each distinct value once, so
// free text stays out of it.
type Terms struct {
	Plan     string `json:"plan,omitempty"`
	State    string `json:"state"`
	Remarked bool   `json:"remarked,omitempty"` // there is a record under [Remarks]
}

// Said is what is under [Remarks].
type Said struct {
	Reason      string `json:"reason,omitempty"`
	Answer      string `json:"answer,omitempty"`
	BlockedWith string `json:"blocked_with,omitempty"`
}
