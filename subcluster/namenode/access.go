package namenode

import (
	"strings"

	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/internal/trust"
)

// access says who may make a gRPC call. Fsck and backups show every file's name, and so are for admins.
func access(method string, _ any) trust.Level {
	switch {
	case strings.HasPrefix(method, "/"+nodepb.NameNode_ServiceDesc.ServiceName+"/"):
		return trust.Node
	case method == nnadminpb.Layout_Observe_FullMethodName, method == nnadminpb.Layout_ListBlocks_FullMethodName:
		return trust.Reader
	}
	return trust.Admin
}
