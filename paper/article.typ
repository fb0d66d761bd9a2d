#import "common.typ": *
#show: document-style.with("Which claims about ZO-SPLM hold? A replication")
#for (name, each) in data.tables { figure(booktabs(each), caption: name) }
