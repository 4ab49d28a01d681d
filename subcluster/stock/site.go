package stock

import (
	"encoding/xml"
	"fmt"
	"os"
	"strings"

	"github.com/watershed-fs/watershed/internal/textfile"
)

// WriteSite writes the Hadoop settings that point a DataNode at a subcluster's
// NameNodes, as a file for hdfs-site.xml to include. It replaces only a file that it wrote.
func WriteSite(path, subcluster string, nameNodes []string) error {
	const mark = "<!-- Written by `watershed agent join`, which will overwrite it. -->\n"
	type property struct {
		Name  string `xml:"name"`
		Value string `xml:"value"`
	}
	service := strings.ReplaceAll(subcluster, ".", "-") // A dot would end the name within a key.
	site := struct {
		XMLName    xml.Name   `xml:"configuration"`
		Properties []property `xml:"property"`
	}{Properties: []property{{"dfs.nameservices", service}, {"dfs.internal.nameservices", service}}}
	var ids []string
	for i, addr := range nameNodes {
		key := "dfs.namenode.rpc-address." + service
		if len(nameNodes) > 1 {
			ids = append(ids, fmt.Sprint("nn", i+1))
			key += "." + ids[i]
		}
		site.Properties = append(site.Properties, property{key, addr})
	}
	if len(ids) > 0 {
		site.Properties = append(site.Properties, property{"dfs.ha.namenodes." + service, strings.Join(ids, ",")})
	}
	body, err := xml.MarshalIndent(site, "", "  ")
	if err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_RDONLY|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	defer f.Close()
	before, err := f.Stat()
	if err != nil {
		return err
	}
	if text, err := textfile.Read(f, maxHostsFile); err != nil || text != "" && !strings.Contains(text, mark) {
		return fmt.Errorf("%s was not written by this command; name a new file, and include it in hdfs-site.xml", path)
	}
	return replaceFile(path, []byte(xml.Header+mark+string(body)+"\n"), before)
}
