# The driver and every worker mount both at the same paths, so the storage class must allow ReadWriteMany.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: famrisk-delivery
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 50Gi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: famrisk-runs
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
