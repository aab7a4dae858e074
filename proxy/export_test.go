package proxy

// AssumeDescriptors stands in for the process's limit.
func (p *Proxy) AssumeDescriptors(n int64) { p.room.descriptors = n }
