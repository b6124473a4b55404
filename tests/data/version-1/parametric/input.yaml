version: 1
kind: file
model: model.prism
specification: P>=0.14 [F s=3]
name: coin
