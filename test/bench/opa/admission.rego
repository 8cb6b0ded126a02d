# The base workload's five rules.
package system

main := {
	"apiVersion": "admission.k8s.io/v1",
	"kind": "AdmissionReview",
	"response": response,
}

response := {"uid": input.request.uid, "allowed": false, "status": {"code": 403, "message": concat("\n", deny)}} if {
	startswith(input.request.namespace, "team-")
	count(deny) > 0
} else := {"uid": input.request.uid, "allowed": true}

spec := input.request.object.spec

containers := array.concat(spec.containers, object.get(spec, "initContainers", []))

deny contains sprintf("%s: %s (critical) in %s %s, fixed in %s", [c.image, f.id, f["package"], f.version, f.fixed]) if {
	some c in containers
	some f in data.scans[c.image].CRITICAL
}

deny contains sprintf("%s is unscanned", [c.image]) if {
	some c in containers
	not data.scans[c.image]
}

deny contains sprintf("%s is not from a trusted registry", [c.image]) if {
	some c in containers
	not startswith(c.image, "registry.example.com/")
}

deny contains "the label owner is required" if not input.request.object.metadata.labels.owner

deny contains sprintf("%s is privileged", [c.name]) if {
	some c in containers
	c.securityContext.privileged
}

deny contains sprintf("%s has no memory limit", [c.name]) if {
	some c in containers
	not c.resources.limits.memory
}
