# One study on the cluster. A retry resumes from the checkpoints; bad input is not retried.
apiVersion: batch/v1
kind: Job
metadata:
  name: famrisk-run
spec:
  backoffLimit: 3
  podFailurePolicy:
    rules:
      - action: FailJob
        onExitCodes: {operator: In, values: [2]}
  template:
    metadata:
      labels: {app.kubernetes.io/name: famrisk}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: driver
          image: registry.example/famrisk
          args:
            [famrisk, run, /delivery/study.toml, --out, /runs/study, --no-prefect,
             --scheduler, "tcp://famrisk-scheduler:8786"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: "1", memory: 2Gi}
          volumeMounts:
            - {name: delivery, mountPath: /delivery, readOnly: true}
            - {name: runs, mountPath: /runs}
      volumes:
        - name: delivery
          persistentVolumeClaim: {claimName: famrisk-delivery}
        - name: runs
          persistentVolumeClaim: {claimName: famrisk-runs}
