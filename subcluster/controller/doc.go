// Package controller decides which subcluster each server belongs in, after the
// Subcluster Controller of DH-HDFS (Misra et al., 2017). It does no I/O: the
// admin API stores its results, and the command line and simulators call it directly.
//
//	ReadInventory  reads the servers from a CSV file or Hadoop's topology table
//	Assign         gives racks to subclusters, by consistent hashing with bounded loads
//	NewPlan        describes an assignment, and what it moves
//	Admit          says which subcluster a DataNode may join
//
// Its exported names exist for Watershed's own roles.
package controller
