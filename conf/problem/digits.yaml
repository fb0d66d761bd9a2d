_target_: zoco.problems.digits.Digits
label: network on digits
images: 500
hidden: 6
classes: [8, 9]
limit: 0.4
ridge: 0.01
batch: null
