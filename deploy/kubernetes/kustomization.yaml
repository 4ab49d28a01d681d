# Routers, a rebalancer and a controller, under mutual TLS. They need an etcd, and
# two Secrets with the keys ca.crt, tls.crt and tls.key: watershed-tls and watershed-etcd.
#
#   kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [settings.yaml, router.yaml, rebalancer.yaml, controller.yaml]
images:
  - { name: watershed, newName: watershed, newTag: dev } # Where you have pushed deploy/Dockerfile's image.
