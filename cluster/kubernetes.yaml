# For the Dask operator. Build the Dockerfile beside this file, push it, and name it below.
#
#   kubectl apply -f cluster/kubernetes.yaml
#   kubectl port-forward service/mhar-dist-scheduler 8786
#   mhar-dist sample model.xml.gz -n 1000000 --scheduler tcp://127.0.0.1:8786 -o s3://bucket/run.zarr
#
# Any pod that reaches the scheduler can run code on it, so the policy below admits only Dask's.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: mhar-dist
spec:
  worker:
    replicas: 4
    spec:
      containers:
        - name: worker
          image: mhar-dist:latest
          args: [dask, cuda, worker, --name, $(DASK_WORKER_NAME), --device-memory-limit, "0"]
          envFrom:
            - secretRef: {name: mhar-dist-s3, optional: true} # AWS_ACCESS_KEY_ID and so on
          resources:
            limits: {nvidia.com/gpu: "1"}
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: mhar-dist:latest
          args: [dask, scheduler]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
    service:
      type: ClusterIP
      selector: {dask.org/cluster-name: mhar-dist, dask.org/component: scheduler}
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mhar-dist
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: mhar-dist}
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: mhar-dist}
        - namespaceSelector: # where the operator is installed
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
