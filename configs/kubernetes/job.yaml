# Four shards of an mscra run, as an indexed Job.
#
# It needs a ReadWriteMany volume claim "mscra" that holds the data, and an image
# with a static mscra binary:  FROM scratch / COPY mscra /mscra.
# A plain "go install" may link libc, so take the binary of a release archive, or build one with
#   CGO_ENABLED=0 GOOS=linux go build -o mscra ./cmd/mscra
# When the Job is complete, run "mscra merge /volume/results" wherever that volume is mounted.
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
          args: [run, sweep, --data, /volume/school.csv, --out, /volume/results, --shard, auto/4]
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {cpu: "2", memory: 1Gi}
          volumeMounts:
            - {name: volume, mountPath: /volume}
      volumes:
        - name: volume
          persistentVolumeClaim: {claimName: mscra}
