package admin

import (
	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

// levels has the methods that are not for admins alone. Any other is.
var levels = map[string]trust.Level{
	adminpb.Admin_GetStatus_FullMethodName:         trust.Reader,
	adminpb.Admin_ListSubclusters_FullMethodName:   trust.Reader,
	adminpb.Admin_ListMounts_FullMethodName:        trust.Reader,
	adminpb.Admin_ResolvePath_FullMethodName:       trust.Reader,
	adminpb.Admin_ExportMounts_FullMethodName:      trust.Reader,
	adminpb.Rebalance_WatchJob_FullMethodName:      trust.Reader,
	adminpb.Rebalance_ListJobs_FullMethodName:      trust.Reader,
	adminpb.Rebalance_GetPolicy_FullMethodName:     trust.Reader,
	adminpb.Elasticity_GetLayout_FullMethodName:    trust.Reader,
	adminpb.Elasticity_ListDatasets_FullMethodName: trust.Reader,
	adminpb.Racks_ListRacks_FullMethodName:         trust.Reader,
	adminpb.Racks_PlanRacks_FullMethodName:         trust.Reader,
	adminpb.Racks_Admit_FullMethodName:             trust.Node,
	adminpb.Operations_Examine_FullMethodName:      trust.Reader,
	adminpb.Operations_GetEntrance_FullMethodName:  trust.Reader,
}

func access(method string, request any) trust.Level {
	if asking, ok := request.(*adminpb.SafeModeRequest); ok && asking.Set == nil {
		return trust.Reader
	}
	return levels[method]
}
