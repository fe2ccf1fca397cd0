# Needs no registry. `build`, beside this file, makes the context: root/ holds the binary and the
# libraries that it loads, and data/ is empty.
FROM scratch
COPY root/ /
# A new volume takes its owner from the folder that it covers.
COPY --chown=65532:65532 data/ /data/
ENV PATH=/usr/local/bin HOME=/data XDG_DATA_HOME=/data TMPDIR=/data
USER 65532:65532
WORKDIR /data
EXPOSE 7070 7071
ENTRYPOINT ["warpwise"]
