package admin

import (
	"context"
	"slices"

	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func (s operations) GetEntrance(ctx context.Context, _ *adminpb.GetEntranceRequest) (*adminpb.Entrance, error) {
	st, err := s.latest(ctx)
	if err != nil {
		return nil, err
	}
	entrance := new(adminpb.Entrance)
	for _, r := range st.Routers {
		entrance.Routers = append(entrance.Routers, r.Address)
	}
	slices.Sort(entrance.Routers)
	entrance.Routers = slices.Compact(entrance.Routers)
	if s.Login != nil {
		principal := s.Login.Principal()
		entrance.Principal, entrance.Protection = principal.Name+"@"+principal.Realm, s.Login.Levels.String()
	}
	return entrance, nil
}
