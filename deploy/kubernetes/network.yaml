# Whoever reaches a Dask port can run code beside the registry. Only famrisk's pods and the operator may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: famrisk
spec:
  podSelector:
    matchLabels: &famrisk {app.kubernetes.io/name: famrisk}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {matchLabels: *famrisk}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
  egress:
    - to:
        - podSelector: {matchLabels: *famrisk}
    - to:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: kube-system}
      ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
