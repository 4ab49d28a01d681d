package webhdfs

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

const xattrEnumPrefix = "XATTR_"

// xattr reads a name such as user.origin.
func (q *request) xattr(name string) *hdfspb.XAttr {
	prefix, rest, _ := strings.Cut(name, ".")
	namespace, known := hdfspb.XAttrNamespace_value[xattrEnumPrefix+strings.ToUpper(prefix)]
	if q.err == nil && (!known || rest == "") {
		q.err = hadooprpc.Errorf(hadooprpc.HadoopIllegalArgument, "The xattr.name %q is not user, trusted, security, system or raw, then a dot and a name", name)
	}
	return &hdfspb.XAttr{Namespace: new(hdfspb.XAttrNamespace(namespace)), Name: &rest}
}

func xattrName(x *hdfspb.XAttr) string {
	return strings.ToLower(strings.TrimPrefix(x.GetNamespace().String(), xattrEnumPrefix)) + "." + x.GetName()
}

// encodings is keyed by the parameter encoding.
var encodings = map[string]func([]byte) string{
	"":       quote,
	"TEXT":   quote,
	"HEX":    func(value []byte) string { return "0x" + hex.EncodeToString(value) },
	"BASE64": func(value []byte) string { return "0s" + base64.StdEncoding.EncodeToString(value) },
}

func quote(value []byte) string { return `"` + string(value) + `"` }

// decodeValue reads any of the encodings, or bare text.
func decodeValue(text string) ([]byte, error) {
	switch {
	case len(text) < 2:
	case text[0] == '"' && text[len(text)-1] == '"':
		return []byte(text[1 : len(text)-1]), nil
	case strings.EqualFold(text[:2], "0x"):
		return hex.DecodeString(text[2:])
	case strings.EqualFold(text[:2], "0s"):
		return base64.RawStdEncoding.DecodeString(strings.TrimRight(text[2:], "="))
	}
	return []byte(text), nil
}

func getXAttrs(q *request) (any, error) {
	encode := encodings[strings.ToUpper(q.text("encoding"))]
	if encode == nil {
		q.reject("encoding", "%q is not text, hex or base64", q.text("encoding"))
	}
	var response hdfspb.XAttrsResponse
	err := q.call("getXAttrs", &hdfspb.GetXAttrsRequest{Src: &q.path, Xattrs: each(q.values["xattr.name"], q.xattr)}, &response)
	return object{"XAttrs": each(response.GetXattrs(), func(x *hdfspb.XAttr) object {
		if len(x.GetValue()) == 0 {
			return object{"name": xattrName(x), "value": nil}
		}
		return object{"name": xattrName(x), "value": encode(x.GetValue())}
	})}, err
}

func listXAttrs(q *request) (any, error) {
	var response hdfspb.XAttrsResponse
	if err := q.call("listXAttrs", q.message(), &response); err != nil {
		return nil, err
	}
	names, err := json.Marshal(each(response.GetXattrs(), xattrName))
	return object{"XAttrNames": string(names)}, err // The protocol has JSON within a string here.
}

func setXAttr(q *request) (any, error) {
	x := q.xattr(q.required("xattr.name"))
	if q.values.Has("xattr.value") {
		var err error
		if x.Value, err = decodeValue(q.text("xattr.value")); err != nil {
			q.reject("xattr.value", "%v", err)
		}
	}
	q.required("flag")
	flags := q.options("flag", map[string]uint32{"CREATE": uint32(hdfspb.XAttrSetFlag_XATTR_CREATE), "REPLACE": uint32(hdfspb.XAttrSetFlag_XATTR_REPLACE)})
	return nil, q.call("setXAttr", &hdfspb.SetXAttrRequest{Src: &q.path, Xattr: x, Flags: &flags}, nil)
}

func removeXAttr(q *request) (any, error) {
	return nil, q.call("removeXAttr", &hdfspb.RemoveXAttrRequest{Src: &q.path, Xattr: q.xattr(q.required("xattr.name"))}, nil)
}
