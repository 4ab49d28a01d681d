package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
)

// accept parses a command line and its settings, and runs nothing.
func accept(t *testing.T, env map[string]string, args ...string) {
	t.Helper()
	cmd, flags, err := newRoot().Find(args)
	if err == nil {
		err = cmd.ParseFlags(flags)
	}
	if err == nil {
		err = settings.Apply(cmd.Flags(), nil)
	}
	if err != nil || cmd.Name() != args[0] {
		t.Fatalf("%q: %v", args, err)
	}
	for variable, value := range env {
		if err := cmd.Flags().Set(strings.ReplaceAll(strings.ToLower(strings.TrimPrefix(variable, "WATERSHED_")), "_", "-"), value); err != nil {
			t.Errorf("%s of %s: %v", variable, args[0], err)
		}
	}
}

func readYAML(t *testing.T, name string, into any) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("../../deploy", name))
	if err == nil {
		err = yaml.Unmarshal(data, into)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestDeployFilesUseOnlyRealSettings(t *testing.T) {
	for _, role := range newRoot().Commands() {
		if isServer(role) {
			accept(t, nil, role.Name(), "--config=../../deploy/config/"+role.Name()+".yaml")
		}
	}
	accept(t, nil, "backup", "--config=../../deploy/config/client.yaml")

	var compose struct {
		Services map[string]struct {
			Command     []string
			Environment map[string]string
		}
	}
	readYAML(t, "compose.yaml", &compose)
	for _, name := range []string{"router1", "router2", "rebalancer", "controller"} {
		accept(t, compose.Services[name].Environment, compose.Services[name].Command...)
	}

	var shared struct{ Data map[string]string }
	readYAML(t, "kubernetes/settings.yaml", &shared)
	for _, name := range []string{"router", "rebalancer", "controller"} {
		var deployment struct {
			Spec struct {
				Template struct {
					Spec struct{ Containers []struct{ Args []string } }
				}
			}
		}
		readYAML(t, "kubernetes/"+name+".yaml", &deployment)
		accept(t, shared.Data, deployment.Spec.Template.Spec.Containers[0].Args...)
	}
}
