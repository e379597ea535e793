# Four shards of an mscra run, as an indexed Job. The pods share nothing but the bucket.
#
# The image needs a static mscra binary at /mscra, and the certificates that HTTPS trusts, as "distroless/static" has.
# A plain "go install" may link libc, so take the binary of a release archive, or build one with
#   CGO_ENABLED=0 GOOS=linux go build -o mscra ./cmd/mscra
# The secret "mscra" holds AWS_REGION, the keys unless the pods have a role, and AWS_ENDPOINT_URL for another store than Amazon's.
# When the Job is complete, run "mscra merge s3://lake/runs/42" from anywhere.
apiVersion: batch/v1
kind: Job
metadata:
  name: mscra
spec:
  completionMode: Indexed
  completions: 4 # must equal N in --shard auto/N
  parallelism: 4
  backoffLimit: 12 # a pod that is evicted resumes where it stopped
  podFailurePolicy:
    rules:
      - action: FailJob # a wrong config does not get better by retrying
        onExitCodes: {containerName: mscra, operator: In, values: [2]}
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: mscra
          image: mscra:local
          command: [/mscra]
          args: [run, sweep, --data, "s3://lake/school.csv", --out, "s3://lake/runs/42", --shard, auto/4]
          envFrom:
            - secretRef: {name: mscra}
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {cpu: "2", memory: 1Gi}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: scratch # for the cache of downloads, and for outputs on their way
          emptyDir: {}
