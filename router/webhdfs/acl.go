package webhdfs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

var (
	// aclTypes is indexed by hdfspb.AclType, and actions by permission bits.
	aclTypes = []string{"user", "group", "mask", "other"}
	actions  = []string{"---", "--x", "-w-", "-wx", "r--", "r-x", "rw-", "rwx"}
)

func checkAccess(q *request) (any, error) {
	mode := slices.Index(actions, q.required("fsaction"))
	if mode < 0 {
		q.reject("fsaction", "%q is not of the form r-x", q.text("fsaction"))
	}
	return nil, q.call("checkAccess", &hdfspb.CheckAccessRequest{Path: &q.path, Mode: new(uint32(mode))}, nil)
}

func aclStatus(q *request) (any, error) {
	var response hdfspb.GetAclStatusResponse
	err := q.call("getAclStatus", q.message(), &response)
	s := response.GetStatus()
	return object{"AclStatus": object{
		"owner": s.GetOwner(), "group": s.GetGroup(), "stickyBit": s.GetSticky(), "permission": octal(s.GetPermission().GetPerm()),
		"entries": each(s.GetEntries(), formatACLEntry),
	}}, err
}

func editACL(method string) operation {
	return func(q *request) (any, error) {
		request := &hdfspb.AclRequest{Src: &q.path}
		for text := range strings.FieldsFuncSeq(q.required("aclspec"), isComma) {
			entry, err := parseACLEntry(strings.TrimSpace(text), method != "removeAclEntries")
			if err != nil {
				q.reject("aclspec", "%v", err)
			}
			request.Entries = append(request.Entries, entry)
		}
		return nil, q.call(method, request, nil)
	}
}

// parseACLEntry reads [default:]TYPE:NAME:rwx. Entries that are to be removed need only say whose they are.
func parseACLEntry(text string, needActions bool) (*hdfspb.AclEntry, error) {
	entry := &hdfspb.AclEntry{Scope: hdfspb.AclScope_ACL_ACCESS.Enum()}
	rest, isDefault := strings.CutPrefix(text, "default:")
	if isDefault {
		entry.Scope = hdfspb.AclScope_ACL_DEFAULT.Enum()
	}
	whom, rest, _ := strings.Cut(rest, ":")
	name, allowed, _ := strings.Cut(rest, ":")
	if allowed == "" && !needActions {
		allowed = actions[0]
	}
	kind, bits := slices.Index(aclTypes, strings.ToLower(whom)), slices.Index(actions, allowed)
	if kind < 0 || bits < 0 {
		return nil, fmt.Errorf("%q is not an entry such as user:ann:r-x", text)
	}
	if entry.Type, entry.Permissions = new(hdfspb.AclType(kind)), new(uint32(bits)); name != "" {
		entry.Name = &name
	}
	return entry, nil
}

func formatACLEntry(e *hdfspb.AclEntry) string {
	text := aclTypes[e.GetType()&3] + ":" + e.GetName() + ":" + actions[e.GetPermissions()&7]
	if e.GetScope() == hdfspb.AclScope_ACL_DEFAULT {
		return "default:" + text
	}
	return text
}
