package webhdfs

import (
	"encoding/json"
	"errors"
	"io/fs"
	"net/http"
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
)

// statuses has the exceptions that are not 403, as every other IOException is.
var statuses = map[string]int{
	hadooprpc.FileNotFound:          http.StatusNotFound,
	hadooprpc.IllegalArgument:       http.StatusBadRequest,
	hadooprpc.HadoopIllegalArgument: http.StatusBadRequest,
	hadooprpc.InvalidPath:           http.StatusBadRequest,
	hadooprpc.Unsupported:           http.StatusBadRequest,

	"java.lang.IllegalStateException": http.StatusInternalServerError,
	"java.lang.NullPointerException":  http.StatusInternalServerError,
	"java.lang.RuntimeException":      http.StatusInternalServerError,
}

// exception gives any error a Java class, by which clients tell errors apart.
func exception(err error) *hadooprpc.Error {
	if e, ok := errors.AsType[*hadooprpc.Error](err); ok {
		return e
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, fs.ErrNotExist) {
		return hadooprpc.Errorf(hadooprpc.FileNotFound, "File does not exist: %s", e.Path)
	}
	return hadooprpc.Errorf(hadooprpc.IO, "%v", err)
}

func sendException(w http.ResponseWriter, status int, e *hadooprpc.Error) {
	sendJSON(w, status, object{"RemoteException": object{
		"exception": e.Class[strings.LastIndexAny(e.Class, ".$")+1:], "javaClassName": e.Class, "message": strings.TrimSuffix(e.Summary(), "\n"),
	}})
}

func sendJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the client has gone.
}
